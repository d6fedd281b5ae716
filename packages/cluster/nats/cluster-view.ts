import type { Member, Placement } from '../placement.js';
import type { ClusterEvent } from './api.js';
import type { Heartbeat } from './records.js';
import { assignPartitions } from './assignment.js';

/** How many heartbeats a node sends in one lease duration. */
export const HEARTBEATS_PER_LEASE = 20;

// How long a node may miss heartbeats, as fractions of its lease duration.
/** After this its leases are polled, since the wait for their expiry starts at the first poll. */
const POLL_AFTER = 2 / HEARTBEATS_PER_LEASE;
/** After this it keeps its partitions, but is assigned no more. */
const SUSPECT_AFTER = 0.25;
/** After this it is no longer a member. */
const REMOVE_AFTER = 0.8;

interface Entry {
  readonly heartbeat: Heartbeat;
  silentMs: number;
}

/** A node's address, for a log. */
export const addressOf = ({ host, port }: Member): string =>
  host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;

const isSilent = ({ heartbeat, silentMs }: Entry, fraction: number): boolean =>
  silentMs >= Math.floor(fraction * heartbeat.leaseMs);

/** The nodes and their partitions, according to their heartbeats. A stale view cannot lose data. */
export class ClusterView implements Placement {
  private readonly entries = new Map<string, Entry>();
  private holders: (Entry | undefined)[] = [];
  private heartbeats: Heartbeat[] = [];

  constructor(
    readonly partitions: number,
    private readonly id: string,
    private readonly report: (event: ClusterEvent) => void,
  ) {}

  ownerOf(partition: number): Member | undefined {
    const owner = this.holders[partition]?.heartbeat;
    const self = this.entries.get(this.id)?.heartbeat;
    // This node's earlier run, to which a client would be redirected for ever.
    const isFormerSelf = owner !== self && owner?.port === self?.port && owner?.host === self?.host;
    return isFormerSelf ? undefined : owner;
  }

  members(): readonly Member[] {
    return this.heartbeats;
  }

  /** Whether every partition has an owner that is being heard from. */
  get isComplete(): boolean {
    return this.all().every((partition) => !this.mayBeUnowned(partition));
  }

  /** Records a heartbeat, and returns whether it changed anything. */
  record(heartbeat: Heartbeat): boolean {
    const known = this.entries.get(heartbeat.id);
    if (known && JSON.stringify(known.heartbeat) === JSON.stringify(heartbeat)) {
      known.silentMs = 0;
      return false;
    }
    const isGone = heartbeat.state === 'gone';
    if (isGone) this.entries.delete(heartbeat.id);
    else this.entries.set(heartbeat.id, { heartbeat, silentMs: 0 });
    if (heartbeat.id !== this.id && isGone === (known !== undefined)) {
      this.report({ type: isGone ? 'leave' : 'join', node: addressOf(heartbeat) });
    }
    this.index();
    return true;
  }

  /** Adds to the other nodes' silence, and removes those that have been silent too long. */
  addSilence(elapsedMs: number): void {
    const others = [...this.entries.values()].filter(({ heartbeat }) => heartbeat.id !== this.id);
    for (const entry of others) entry.silentMs += elapsedMs;
    const gone = others
      .filter((entry) => isSilent(entry, REMOVE_AFTER))
      .map(({ heartbeat }) => heartbeat);
    for (const heartbeat of gone) {
      this.entries.delete(heartbeat.id);
      this.report({ type: 'silence', node: addressOf(heartbeat) });
    }
    if (gone.length > 0) this.index();
  }

  /** Whether the partition's lease may be about to run out, or be free. */
  mayBeUnowned(partition: number): boolean {
    const holder = this.holders[partition];
    return !holder || isSilent(holder, POLL_AFTER) || holder.heartbeat.lapsed.includes(partition);
  }

  /** The id of the node that each partition should go to. A suspected node's partitions are left out. */
  targets(): Map<number, string> {
    const isHeard = (entry?: Entry): boolean => !entry || !isSilent(entry, SUSPECT_AFTER);
    const candidates = [...this.entries.values()]
      .filter((entry) => isHeard(entry) && entry.heartbeat.state === 'active')
      .map((entry) => ({
        id: entry.heartbeat.id,
        holds: entry.heartbeat.holds.filter((partition) => this.holders[partition] === entry),
      }));
    const movable = this.all().filter((partition) => isHeard(this.holders[partition]));
    return assignPartitions(movable, candidates);
  }

  private all(): number[] {
    return Array.from({ length: this.partitions }, (_, partition) => partition);
  }

  /** Of two nodes that list a partition, one with a current lease wins, and then the latest heard from. */
  private index(): void {
    const entries = [...this.entries.values()].sort((a, b) => b.silentMs - a.silentMs);
    this.heartbeats = [...this.entries.values()].map(({ heartbeat }) => heartbeat);
    this.holders = Array.from({ length: this.partitions }, () => undefined);
    for (const wantsLapsed of [true, false]) {
      for (const entry of entries) {
        const { holds, lapsed } = entry.heartbeat;
        for (const partition of holds) {
          const exists = partition >= 0 && partition < this.partitions;
          if (exists && lapsed.includes(partition) === wantsLapsed) this.holders[partition] = entry;
        }
      }
    }
  }
}
