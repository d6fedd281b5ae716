import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Redis } from 'ioredis';
import { expect } from 'vitest';
import { eventually } from '../nats/cluster.js';

const BIN = fileURLToPath(new URL('../../dist/cli/bin.js', import.meta.url));
export const HOST = '127.0.0.1';
export const PARTITIONS = 4;

/** `tidelog serve --nats` in a process of its own, with an empty directory. */
export class NodeProcess {
  readonly log: Record<string, any>[] = [];
  readonly ended: Promise<number | null>;
  client!: Redis;
  ownPort!: number;
  isPaused = false;
  private readonly child: ChildProcess;

  constructor(flags: string[]) {
    const dir = mkdtempSync(join(tmpdir(), 'tidelog-node-'));
    const argv = [BIN, 'serve', '--port', '0', '--dir', dir, ...flags];
    this.child = spawn(process.execPath, argv, { stdio: ['ignore', 'pipe', 'inherit'] });
    createInterface(this.child.stdout!).on('line', (line) => this.log.push(JSON.parse(line)));
    this.ended = once(this.child, 'close').then(
      ([status]) => (rmSync(dir, { recursive: true, force: true }), status),
    );
  }

  /** The partitions that it has open, by its log. */
  get holds(): number[] {
    const held = new Set<number>();
    for (const { message, partition } of this.log) {
      if (message === 'Took a partition') held.add(partition);
      if (/^(Handed over|Gave up) a partition/.test(message)) held.delete(partition);
    }
    return [...held];
  }

  /** The first entry whose message starts so, once there is one. */
  logged(start: string): Promise<Record<string, any>> {
    return eventually(() => {
      const entry = this.log.find(({ message }) => message.startsWith(start));
      if (!entry) throw new Error(`No "${start}" in ${JSON.stringify(this.log, null, 1)}`);
      return entry;
    });
  }

  stop(signal: NodeJS.Signals): Promise<number | null> {
    this.child.kill(signal);
    return this.ended;
  }

  setPaused(isPaused: boolean): void {
    this.isPaused = isPaused;
    this.child.kill(isPaused ? 'SIGSTOP' : 'SIGCONT');
  }
}

/** The nodes of one cluster, all under `--fsync always`. */
export class Fleet {
  /** Those that are running. */
  nodes: NodeProcess[] = [];

  constructor(
    private readonly flags: string[],
    /** The test's own, since several run at once. */
    readonly onTestFinished: (step: () => void | Promise<void>) => void,
  ) {}

  /** A client that never sends a command twice. */
  connect(port: number): Redis {
    const noRetries = { retryStrategy: () => null, autoResendUnfulfilledCommands: false };
    const client = new Redis({ host: HOST, port, ...noRetries }).on('error', () => {});
    this.onTestFinished(() => client.disconnect());
    return client;
  }

  async add(ownFlags: string[] = []): Promise<NodeProcess> {
    const flags = ['--partitions', `${PARTITIONS}`, '--fsync', 'always', ...this.flags];
    const node = new NodeProcess([...flags, ...ownFlags]);
    this.onTestFinished(async () => void (await node.stop('SIGKILL')));
    node.ownPort = (await node.logged('Joined')).workerPort;
    node.client = this.connect((await node.logged('Listening')).port);
    this.nodes.push(node);
    return node;
  }

  /** Gives the exit status. */
  remove(node: NodeProcess, signal: NodeJS.Signals): Promise<number | null> {
    this.nodes = this.nodes.filter((each) => each !== node);
    return node.stop(signal);
  }

  /** Waits until the nodes that are awake hold each partition once, evenly balanced. */
  balanced(): Promise<void> {
    return eventually(() => {
      const shares = this.nodes.filter((node) => !node.isPaused).map((node) => node.holds);
      const sizes = shares.map(({ length }) => length);
      expect(shares.flat().sort()).toEqual([...Array(PARTITIONS).keys()]);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThan(2);
    });
  }
}
