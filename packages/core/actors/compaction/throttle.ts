import { MiB } from '../../base/limits.js';
import type { HybridLog } from '../../log/hybrid-log.js';
import type { CachePolicy } from './cache-policy.js';

/**
 * Decides when writers have outrun the compactor. Each byte that they write obliges it to pass
 * over a few bytes, so that the log stops growing and yet no single write has to wait for a long
 * run of live records to be copied.
 */
export class CompactionThrottle {
  /** Whether the compactor is at work. It alone sets this. */
  isCompacting = false;

  /** How far writers may run ahead. */
  private readonly slackBytes: number;
  /** The bytes to pass over for each byte written. */
  private readonly pace: number;
  /** How many bytes the compactor has yet to pass over to have kept pace. */
  private debt = 0;
  private copiedBytes = 0;
  private counted = { written: 0, begin: 0 };

  constructor(
    private readonly log: HybridLog,
    segmentSize: number,
    maxGarbageRatio: number,
    private readonly cache: Pick<CachePolicy, 'limit'>,
  ) {
    this.slackBytes = Math.min(segmentSize / 4, 4 * MiB);
    this.pace = 2 / maxGarbageRatio;
    // A cache's limit may be smaller than a page, so its size is checked more often than that.
    if (cache.limit < Infinity) log.notifyEvery(this.slackBytes);
  }

  /** Counts a record that compaction has copied, which is not a writer's. */
  noteCopied(bytes: number): void {
    this.copiedBytes += bytes;
  }

  /** Called when the compactor finds that nothing is due. */
  clearDebt(): void {
    this.updateDebt();
    this.debt = 0;
  }

  isBehind(): boolean {
    if (!this.isCompacting) return false;
    if (this.log.length > this.cache.limit + this.slackBytes) return true;
    this.updateDebt();
    return this.debt > this.slackBytes * this.pace;
  }

  private updateDebt(): void {
    const { tail, begin } = this.log;
    const written = tail - this.copiedBytes;
    const added = (written - this.counted.written) * this.pace;
    this.debt = Math.max(0, this.debt + added - (begin - this.counted.begin));
    this.counted = { written, begin };
  }
}
