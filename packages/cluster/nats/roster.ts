import type { Member, Placement } from '../placement.js';
import type { ClusterEvent } from './api.js';
import type { Notice } from './records.js';
import { share } from './shares.js';

/** How often a node posts its notice. */
export const BEATS_PER_LEASE = 20;

// Lengths of silence, as parts of the silent node's lease.
/** Its leases are watched, since the wait for one to run out starts at the first look. */
const WATCHED = 2 / BEATS_PER_LEASE;
/** It keeps what it has, and is given nothing more. */
const QUIET = 0.25;
/** It is no longer a member. */
const GONE = 0.8;

interface Entry {
  readonly notice: Notice;
  silentMs: number;
}

/** A node's address, for a log. */
export const addressOf = ({ host, port }: Member): string =>
  host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;

const isSilent = ({ notice, silentMs }: Entry, part: number): boolean =>
  silentMs >= Math.floor(part * notice.leaseMs);

/** The nodes and what they hold, by their own word. A wrong view costs time, and never data. */
export class Roster implements Placement {
  private readonly entries = new Map<string, Entry>();
  private holders: (Entry | undefined)[] = [];
  private notices: Notice[] = [];

  constructor(
    readonly partitions: number,
    private readonly id: string,
    private readonly report: (event: ClusterEvent) => void,
  ) {}

  ownerOf(partition: number): Member | undefined {
    const owner = this.holders[partition]?.notice;
    const self = this.entries.get(this.id)?.notice;
    // This node's earlier run, to which a client would be redirected for ever.
    const isFormerSelf = owner !== self && owner?.port === self?.port && owner?.host === self?.host;
    return isFormerSelf ? undefined : owner;
  }

  members(): readonly Member[] {
    return this.notices;
  }

  /** Whether every partition has an owner that is being heard from. */
  get isWhole(): boolean {
    return this.all().every((partition) => !this.isInDoubt(partition));
  }

  /** Gives whether the notice says anything new. */
  note(notice: Notice): boolean {
    const known = this.entries.get(notice.id);
    if (known && JSON.stringify(known.notice) === JSON.stringify(notice)) {
      known.silentMs = 0;
      return false;
    }
    const isGone = notice.state === 'gone';
    if (isGone) this.entries.delete(notice.id);
    else this.entries.set(notice.id, { notice, silentMs: 0 });
    if (notice.id !== this.id && isGone === (known !== undefined)) {
      this.report({ type: isGone ? 'leave' : 'join', node: addressOf(notice) });
    }
    this.index();
    return true;
  }

  /** Counts time in which the others could have been heard. */
  age(elapsedMs: number): void {
    const others = [...this.entries.values()].filter(({ notice }) => notice.id !== this.id);
    for (const entry of others) entry.silentMs += elapsedMs;
    const gone = others.filter((entry) => isSilent(entry, GONE)).map(({ notice }) => notice);
    for (const notice of gone) {
      this.entries.delete(notice.id);
      this.report({ type: 'silence', node: addressOf(notice) });
    }
    if (gone.length > 0) this.index();
  }

  /** Whether the partition's lease may be about to run out, or be free. */
  isInDoubt(partition: number): boolean {
    const holder = this.holders[partition];
    return !holder || isSilent(holder, WATCHED) || holder.notice.lapsed.includes(partition);
  }

  /** The id of the node that each partition should go to. A quiet node's are left out. */
  targets(): Map<number, string> {
    const isHeard = (entry?: Entry): boolean => !entry || !isSilent(entry, QUIET);
    const takers = [...this.entries.values()]
      .filter((entry) => isHeard(entry) && entry.notice.state === 'active')
      .map((entry) => ({
        id: entry.notice.id,
        holds: entry.notice.holds.filter((partition) => this.holders[partition] === entry),
      }));
    const movable = this.all().filter((partition) => isHeard(this.holders[partition]));
    return share(movable, takers);
  }

  private all(): number[] {
    return Array.from({ length: this.partitions }, (_, partition) => partition);
  }

  /** Of two nodes that list a partition, one with a current lease wins, and then the last heard. */
  private index(): void {
    const entries = [...this.entries.values()].sort((a, b) => b.silentMs - a.silentMs);
    this.notices = [...this.entries.values()].map(({ notice }) => notice);
    this.holders = Array.from({ length: this.partitions }, () => undefined);
    for (const wantsLapsed of [true, false]) {
      for (const entry of entries) {
        const { holds, lapsed } = entry.notice;
        for (const partition of holds) {
          const exists = partition >= 0 && partition < this.partitions;
          if (exists && lapsed.includes(partition) === wantsLapsed) this.holders[partition] = entry;
        }
      }
    }
  }
}
