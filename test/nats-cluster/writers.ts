import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { partitionOfSlot, slotOf } from '../../dist/cluster/slots.js';
import { eventually } from '../nats/cluster.js';
import { type Fleet, type NodeProcess, PARTITIONS } from './fleet.js';

/** The only ways in which a command may fail. */
const ALLOWED_ERRORS = /^(TRYAGAIN|UNCERTAIN|ERR IO:|Connection is closed)|ECONNRESET|EPIPE/;

/** A key of a partition. */
export function keyIn(partition: number, stem: string): string {
  for (let n = 0; ; n++) {
    const key = `{${n}}${stem}`;
    if (partitionOfSlot(slotOf(key), PARTITIONS) === partition) return key;
  }
}

/**
 * A writer for each partition, which goes through the nodes in turn. It adds keys, and counts in one
 * more, which it reads back through the next node.
 */
export class Writers {
  private readonly acknowledged = new Map<string, string>();
  private readonly counts = Array.from({ length: PARTITIONS }, () => 0);
  private readonly faults: string[] = [];
  private isStopped = false;

  constructor(private readonly fleet: Fleet) {
    for (const partition of this.counts.keys()) void this.loop(partition);
    fleet.onTestFinished(() => void (this.isStopped = true));
  }

  /** Waits until every partition has acknowledged new writes. */
  async progress(): Promise<void> {
    for (let round = 0; round < 2; round++) {
      const before = [...this.counts];
      await eventually(() => this.counts.forEach((n, i) => expect(n).toBeGreaterThan(before[i]!)));
    }
  }

  /** Fails if a read was stale, or if this node cannot give an acknowledged write. */
  async check(node: NodeProcess): Promise<void> {
    const [keys, values] = [[...this.acknowledged.keys()], [...this.acknowledged.values()]];
    expect(await eventually(() => node.client.mget(keys))).toEqual(values);
    expect(this.faults).toEqual([]);
  }

  private async loop(partition: number): Promise<void> {
    const counter = keyIn(partition, 'count');
    for (let turn = 0; !this.isStopped; turn++) {
      await sleep(10);
      const awake = this.fleet.nodes.filter(({ isPaused }) => !isPaused);
      const [writer, reader] = [0, 1].map((i) => awake[(turn + i) % awake.length]?.client);
      if (!writer || !reader) continue;
      const [key, value] = [keyIn(partition, `key-${turn}`), `value-${turn}`.repeat(20)];
      await this.attempt(async () => {
        await writer.set(key, value);
        this.acknowledged.set(key, value);
        const count = await writer.incr(counter);
        if (count <= this.counts[partition]!) this.faults.push(`${counter} fell to ${count}`);
        this.counts[partition] = count;
      });
      await this.attempt(async () => {
        const seen = Number(await reader.get(counter));
        if (seen < this.counts[partition]!) this.faults.push(`${counter} read as ${seen}`);
      });
    }
  }

  private async attempt(commands: () => Promise<void>): Promise<void> {
    await commands().catch(({ message }: Error) => {
      if (!ALLOWED_ERRORS.test(message)) this.faults.push(message);
    });
  }
}
