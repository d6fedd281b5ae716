import { isDeepStrictEqual } from 'node:util';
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
  /** Whether a new node has appeared at its address since it was last heard from. */
  isReplaced: boolean;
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
    // A client that is redirected to this node's own address would loop.
    const hasOwnAddress =
      owner !== self && owner?.port === self?.port && owner?.host === self?.host;
    return hasOwnAddress ? undefined : owner;
  }

  members(): readonly Member[] {
    return this.heartbeats;
  }

  isAvailable(partition: number): boolean {
    const holder = this.holders[partition];
    if (!holder || isSilent(holder, SUSPECT_AFTER)) return false;
    return !holder.heartbeat.lapsed.includes(partition);
  }

  /** Whether a heartbeat of this node has been recorded, and the node is still a member. */
  has(id: string): boolean {
    return this.entries.has(id);
  }

  /** Whether some member has missed heartbeats, so that other nodes' views may differ. */
  get hasSilentMember(): boolean {
    return this.current().some((entry) => isSilent(entry, POLL_AFTER));
  }

  /** How many partitions are not being served by the node that they are assigned to. */
  countMisplaced(): number {
    const targets = this.targets();
    const isInPlace = (partition: number): boolean =>
      !this.mayBeUnowned(partition) && this.ownerOf(partition)?.id === targets.get(partition);
    return this.all().filter((partition) => !isInPlace(partition)).length;
  }

  /** Records a heartbeat, and returns whether it changed anything. */
  record(heartbeat: Heartbeat): boolean {
    const known = this.entries.get(heartbeat.id);
    if (known?.isReplaced === false && isDeepStrictEqual(known.heartbeat, heartbeat)) {
      known.silentMs = 0;
      return false;
    }
    const isGone = heartbeat.state === 'gone';
    if (!known && !isGone) this.markReplacedBy(heartbeat);
    if (isGone) this.entries.delete(heartbeat.id);
    else this.entries.set(heartbeat.id, { heartbeat, silentMs: 0, isReplaced: false });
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

  /**
   * The id of the node that each partition should go to. A suspected node's partitions are left
   * out.
   */
  targets(): Map<number, string> {
    const isHeard = (entry?: Entry): boolean => !entry || !isSilent(entry, SUSPECT_AFTER);
    const candidates = this.current()
      .filter((entry) => isHeard(entry) && entry.heartbeat.state === 'active')
      .map((entry) => ({
        id: entry.heartbeat.id,
        holds: entry.heartbeat.holds.filter((partition) => this.holders[partition] === entry),
      }));
    const movable = this.all().filter((partition) => isHeard(this.holders[partition]));
    return assignPartitions(movable, candidates);
  }

  /**
   * A new node at a known address is a restart, so the old one is dead unless it is heard again.
   */
  private markReplacedBy(newcomer: Heartbeat): void {
    for (const entry of this.entries.values()) {
      const { heartbeat } = entry;
      entry.isReplaced ||= heartbeat.id !== this.id && addressOf(heartbeat) === addressOf(newcomer);
    }
  }

  private current(): Entry[] {
    return [...this.entries.values()].filter(({ isReplaced }) => !isReplaced);
  }

  private all(): number[] {
    return Array.from({ length: this.partitions }, (_, partition) => partition);
  }

  /**
   * Of two nodes that list a partition, one with a current lease wins, and then the latest heard
   * from.
   */
  private index(): void {
    const entries = this.current().sort((a, b) => b.silentMs - a.silentMs);
    this.heartbeats = this.current().map(({ heartbeat }) => heartbeat);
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
