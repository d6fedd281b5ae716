import { MiB } from '../limits.js';
import type { Keyspace } from '../operations/keyspace.js';
import type { Settings } from '../options.js';
import type { Plan } from './pass.js';

/** Below this, the marks of compaction's own commits could keep it going for ever. */
const LEAST_GARBAGE_RATIO = 0.05;
/** A cache must have room for several marks, or making room would fill it again. */
const LEAST_MARKS_IN_CACHE = 16;

/** When the store compacts by itself, how far, and when writers must lend a hand. */
export class Policy {
  /** Whether the compactor is at work on a plan from here. */
  isActive = false;

  private readonly ratio: number;
  private expiries: readonly number[] = [];
  /** The begin address plus the tail when they were sampled: it rises with all that happens. */
  private sampledAt = -Infinity;
  /** Live bytes that the index cannot see, as found in the last lap of the log and in this one. */
  private hidden = { last: 0, current: 0, lapEnd: 0 };
  private movedBytes = 0;
  /** What {@link movedBytes} was when a cache last shed a key or was within its size. */
  private movedWhenSmall = 0;
  private trimsSeen = 0;
  /** How many bytes the compactor has yet to pass to have kept pace with writers. */
  private debt = 0;
  private reckoned = { written: 0, begin: 0 };
  /** After a failure, the tail at which to try again. */
  private retryAt = 0;

  constructor(
    private readonly space: Keyspace,
    private readonly segmentSize: number,
    private readonly settings: Pick<Settings, 'compaction' | 'maxLogSize'>,
  ) {
    this.ratio = Math.max(LEAST_GARBAGE_RATIO, settings.compaction.maxGarbageRatio);
    if (settings.maxLogSize !== undefined) space.log.turnEvery(this.slack);
  }

  /** The next stretch to compact, if one is due. */
  plan(): Plan | undefined {
    const { log } = this.space;
    const { maxLogSize } = this;
    if (log.tail < this.retryAt) return undefined;
    if (this.logBytes <= maxLogSize || this.space.trims !== this.trimsSeen) {
      this.movedWhenSmall = this.movedBytes;
      this.trimsSeen = this.space.trims;
    }
    if (this.logBytes > maxLogSize) {
      const until = Math.min(this.stretchEnd, log.tail - Math.floor(maxLogSize * 0.75));
      return { until, trims: () => this.trims(maxLogSize) };
    }
    return this.mayCompact() && this.excess(this.expiredBytes()) > 0
      ? { until: this.stretchEnd }
      : undefined;
  }

  /** Whether expired records could tip the balance, and what is known of them is out of date. */
  wantsSample(): boolean {
    const { log, index } = this.space;
    const isStale =
      log.begin + log.tail - this.sampledAt >= Math.max(this.segmentSize, this.logBytes / 8);
    const couldTip = this.excess(0) <= 0 && this.excess(index.expiringBytes) > 0;
    return isStale && couldTip && this.mayCompact() && log.tail >= this.retryAt;
  }

  sampled(expiries: readonly number[]): void {
    this.expiries = expiries;
    this.sampledAt = this.space.log.begin + this.space.log.tail;
  }

  forgetSample(): void {
    this.expiries = [];
    this.sampledAt = -Infinity;
  }

  /** When enough will have expired for compaction to be due, if nothing else happens first. */
  dueAt(): number {
    const share = this.space.index.expiringBytes / this.expiries.length;
    if (!this.mayCompact() || this.space.log.tail < this.retryAt) return Infinity;
    return this.expiries.find((_, i) => this.excess(share * (i + 1)) > 0) ?? Infinity;
  }

  moved(bytes: number, wasHidden: boolean): void {
    const { log } = this.space;
    this.movedBytes += bytes;
    if (log.begin >= this.hidden.lapEnd) {
      this.hidden = { last: this.hidden.current, current: 0, lapEnd: log.tail };
    }
    if (wasHidden) this.hidden.current += bytes;
  }

  /** Called when the compactor looks and finds nothing due. */
  caughtUp(): void {
    this.reckon();
    this.debt = 0;
  }

  failed(): void {
    this.retryAt = this.space.log.tail + this.segmentSize;
  }

  /**
   * Whether writers have outrun the compactor. Each byte they write obliges it to pass a few, so
   * no one write pays for a long stretch of live records, and the log still stops growing.
   */
  isBehind(): boolean {
    if (!this.isActive) return false;
    if (this.logBytes > this.maxLogSize + this.slack) return true;
    this.reckon();
    return this.debt > this.slack * this.pace;
  }

  private get slack(): number {
    return Math.min(this.segmentSize / 4, 4 * MiB);
  }

  private get maxLogSize(): number {
    const least = LEAST_MARKS_IN_CACHE * this.space.log.markBytes;
    return Math.max(least, this.settings.maxLogSize ?? Infinity);
  }

  private get pace(): number {
    return 2 / this.ratio;
  }

  private get logBytes(): number {
    return this.space.log.tail - this.space.log.begin;
  }

  /**
   * A stretch is one segment, the unit that is freed. But each ends with a commit, whose mark is
   * garbage too, so it is longer if marks would otherwise make half of the garbage allowed.
   */
  private get stretchEnd(): number {
    const { begin, markBytes } = this.space.log;
    const segments = Math.max(1, Math.ceil((2 * markBytes) / this.ratio / this.segmentSize));
    return (Math.floor(begin / this.segmentSize) + segments) * this.segmentSize;
  }

  private reckon(): void {
    const { tail, begin } = this.space.log;
    const written = tail - this.movedBytes;
    const owed = (written - this.reckoned.written) * this.pace;
    this.debt = Math.max(0, this.debt + owed - (begin - this.reckoned.begin));
    this.reckoned = { written, begin };
  }

  private mayCompact(): boolean {
    const { log } = this.space;
    const { isAutomatic, keepRecent } = this.settings.compaction;
    return isAutomatic && this.stretchEnd <= Math.min(log.readOnly, log.tail - keepRecent);
  }

  /** How much more garbage there is than is allowed. */
  private excess(expiredBytes: number): number {
    const hiddenBytes = Math.max(this.hidden.last, this.hidden.current);
    const live = this.space.index.liveBytes + hiddenBytes - expiredBytes;
    return this.logBytes * (1 - this.ratio) - live;
  }

  private expiredBytes(): number {
    if (this.expiries.length === 0) return 0;
    const now = this.space.clock.now();
    const expired = this.expiries.filter((time) => time <= now).length;
    return (this.space.index.expiringBytes * expired) / this.expiries.length;
  }

  /**
   * A cache drops no key while garbage is what fills it. If it has copied as much as it holds and
   * is still too large, readers are using keys as fast as it passes them, and it spares none.
   */
  private trims(maxLogSize: number): 'none' | 'unused' | 'all' {
    if (this.movedBytes - this.movedWhenSmall > 2 * maxLogSize) return 'all';
    return this.space.index.liveBytes + this.hidden.current <= maxLogSize / 2 ? 'none' : 'unused';
  }
}
