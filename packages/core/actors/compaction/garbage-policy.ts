import type { Settings } from '../../api/options.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import type { CompactionPlan } from '../messages.js';

/** Below this, the marks of compaction's own commits could keep it going for ever. */
const MIN_GARBAGE_RATIO = 0.05;

/** Decides when the log holds enough garbage to be compacted, and how far. */
export class GarbagePolicy {
  /** The share of the log that may be garbage. */
  readonly maxRatio: number;
  /**
   * Live bytes that the index cannot count, as their records lie behind another key's in a hash
   * chain: those found in compaction's last pass over the whole log, and in this one so far.
   */
  hiddenBytes = { last: 0, current: 0, passEnd: 0 };

  /** A sample of the expiry times of live records, rising. */
  private expiries: readonly number[] = [];
  /** The begin address plus the tail when it was taken. This sum rises with every change. */
  private sampledAt = -Infinity;

  constructor(
    private readonly keyspace: Pick<Keyspace, 'log' | 'index' | 'clock'>,
    private readonly segmentSize: number,
    private readonly settings: Settings['compaction'],
  ) {
    this.maxRatio = Math.max(MIN_GARBAGE_RATIO, settings.maxGarbageRatio);
  }

  /**
   * Where the next automatic compaction ends. That is one segment on, as a segment is the unit
   * that is freed. But each compaction ends with a commit, whose mark is garbage too, so it goes
   * further if marks would otherwise make up half of the garbage allowed.
   */
  get nextEnd(): number {
    const { begin, markBytes } = this.keyspace.log;
    const segments = Math.max(1, Math.ceil((2 * markBytes) / this.maxRatio / this.segmentSize));
    return (Math.floor(begin / this.segmentSize) + segments) * this.segmentSize;
  }

  /** What to compact, if there is too much garbage. */
  plan(): CompactionPlan | undefined {
    const isDue = this.mayCompact() && this.excessGarbage(this.expiredBytes()) > 0;
    return isDue ? { until: this.nextEnd } : undefined;
  }

  /** Whether expired records could make compaction due, and the sample of them is out of date. */
  wantsSample(): boolean {
    const { log, index } = this.keyspace;
    const changedBytes = log.begin + log.tail - this.sampledAt;
    const isStale = changedBytes >= Math.max(this.segmentSize, log.length / 8);
    const couldDecide = this.excessGarbage(0) <= 0 && this.excessGarbage(index.expiringBytes) > 0;
    return isStale && couldDecide && this.mayCompact();
  }

  setSample(expiries: readonly number[]): void {
    this.expiries = expiries;
    this.sampledAt = this.keyspace.log.begin + this.keyspace.log.tail;
  }

  forgetSample(): void {
    this.expiries = [];
    this.sampledAt = -Infinity;
  }

  /** When enough will have expired for compaction to be due, if nothing else changes. */
  dueAt(): number {
    if (!this.mayCompact()) return Infinity;
    const bytesEach = this.keyspace.index.expiringBytes / this.expiries.length;
    return this.expiries.find((_, i) => this.excessGarbage(bytesEach * (i + 1)) > 0) ?? Infinity;
  }

  /** Counts a record that compaction has copied. */
  noteCopied(bytes: number, wasHidden: boolean): void {
    const { log } = this.keyspace;
    if (log.begin >= this.hiddenBytes.passEnd) {
      this.hiddenBytes = { last: this.hiddenBytes.current, current: 0, passEnd: log.tail };
    }
    if (wasHidden) this.hiddenBytes.current += bytes;
  }

  private mayCompact(): boolean {
    const { log } = this.keyspace;
    const { isAutomatic, keepRecent } = this.settings;
    return isAutomatic && this.nextEnd <= Math.min(log.readOnly, log.tail - keepRecent);
  }

  /** How much more garbage there is than is allowed. */
  private excessGarbage(expiredBytes: number): number {
    const { log, index } = this.keyspace;
    const hiddenBytes = Math.max(this.hiddenBytes.last, this.hiddenBytes.current);
    return log.length * (1 - this.maxRatio) - (index.liveBytes + hiddenBytes - expiredBytes);
  }

  private expiredBytes(): number {
    if (this.expiries.length === 0) return 0;
    const now = this.keyspace.clock.now();
    const expired = this.expiries.filter((time) => time <= now).length;
    return (this.keyspace.index.expiringBytes * expired) / this.expiries.length;
  }
}
