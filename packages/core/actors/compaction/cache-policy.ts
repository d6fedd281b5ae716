import type { Keyspace } from '../../keyspace/keyspace.js';
import type { CompactionPlan, DropRule } from '../messages.js';
import type { GarbagePolicy } from './garbage-policy.js';

/** A cache must have room for several commit marks, or making room would fill it again. */
const MIN_MARKS_IN_CACHE = 16;

/** Keeps a store with a `maxLogSize` near that size, by deciding which live keys it drops. */
export class CachePolicy {
  /** Bytes copied since the cache last dropped a key or was within its size. */
  private copiedInVain = 0;
  private trimsSeen = 0;

  constructor(
    private readonly keyspace: Pick<Keyspace, 'log' | 'index' | 'mutations'>,
    private readonly garbage: GarbagePolicy,
    private readonly maxLogSize = Infinity,
  ) {}

  /** The size that the log is held to. `Infinity` unless the store is a cache. */
  get limit(): number {
    return Math.max(MIN_MARKS_IN_CACHE * this.keyspace.log.markBytes, this.maxLogSize);
  }

  /** What to compact, if the log is too large. */
  plan(): CompactionPlan | undefined {
    const { log, mutations } = this.keyspace;
    const { limit } = this;
    if (log.length <= limit || mutations.trims !== this.trimsSeen) {
      this.copiedInVain = 0;
      this.trimsSeen = mutations.trims;
    }
    if (log.length <= limit) return undefined;
    const until = Math.min(this.garbage.nextEnd, log.tail - Math.floor(limit * 0.75));
    return { until, dropRule: () => this.dropRule(limit) };
  }

  /** Counts a record that compaction has copied. */
  noteCopied(bytes: number): void {
    this.copiedInVain += bytes;
  }

  /**
   * No key is dropped while garbage is what fills the log. If compaction has copied twice the
   * limit and the log is still too large, keys are being used as fast as it passes them, and so
   * it drops the used ones too.
   */
  private dropRule(limit: number): DropRule {
    if (this.copiedInVain > 2 * limit) return 'all';
    const liveBytes = this.keyspace.index.liveBytes + this.garbage.hiddenBytes.current;
    return liveBytes <= limit / 2 ? 'none' : 'unused';
  }
}
