import { interval, type Subscription } from 'rxjs';
import { TidelogError } from '../core/index.js';
import { KiB, messageOf, runAsync } from '../core/internal.js';
import type { Contents } from './contents.js';
import { DELETE_BYTES } from './delete-file.js';
import type { DeleteLog } from './delete-log.js';
import type { Name } from './names.js';
import { movePieces } from './move-pieces.js';
import { Rounds } from './rounds.js';

/** The share of `maxSize` that eviction leaves live. The rest is room to write without copying. */
const KEPT_SHARE = 0.7;
/** The share of the log that one automatic pass covers. */
const PASS_SHARE = 0.25;
/** How many bytes of the log it is worth copying to be rid of one in the delete log. */
const DELETE_WEIGHT = 32;
const [SWEEPS_PER_EXPIRY, MIN_SWEEP_MS] = [8, 1000];

/** Moves the log's begin address forward: on request, and when there is too much to keep. */
export class Collector {
  /** The automatic pass that is under way. It never rejects. */
  private running: Promise<void> | undefined;
  /** How much may still be written before writers wait for that pass. */
  private allowance = 0;
  /** After a pass that failed, the next waits until the log ends here. */
  private retryAt = 0;
  private isStopped = false;
  private sweeps: Subscription | undefined;
  private readonly rounds = new Rounds(() => this.pass(this.contents.pieces.log.tail));

  constructor(
    private readonly contents: Contents,
    private readonly deletes: DeleteLog,
  ) {}

  /** Clears away what an earlier owner left, and from now on looks for pieces that have expired. */
  async start(): Promise<void> {
    const { pieces, settings } = this.contents;
    if (!pieces.failure) await this.removePassed();
    const sweep = (): void => {
      this.contents.dropExpired();
      void this.keepUp();
    };
    const sweepMs = Math.max(MIN_SWEEP_MS, settings.expiryMs / SWEEPS_PER_EXPIRY);
    if (sweepMs < Infinity) this.sweeps = interval(sweepMs, settings.scheduler).subscribe(sweep);
    sweep();
  }

  /** Collects the whole log. */
  compact(): Promise<void> {
    return this.rounds.join();
  }

  /** Starts a pass if one is due. Gives a promise if the writer of these bytes should wait for it. */
  keepUp(writtenBytes = 0): Promise<void> | undefined {
    const { settings, pieces, logBytes } = this.contents;
    if (!this.running && this.dueUntil() !== undefined) {
      this.allowance = Math.max(pieces.segments.size, (logBytes * PASS_SHARE) / 2);
      this.running = this.rounds
        .inTurn(() => this.passIfDue())
        .catch((error: unknown) => this.failed(error))
        .then(() => {
          this.running = undefined;
          void this.keepUp();
        });
    }
    this.allowance -= writtenBytes;
    const isBehind = this.allowance < 0 || logBytes > settings.maxSize * (1 + PASS_SHARE);
    return isBehind && writtenBytes > 0 ? this.running : undefined;
  }

  /** As {@link keepUp}, after a delete. */
  keepUpWithDelete(name: Name): Promise<void> | undefined {
    return this.keepUp(DELETE_WEIGHT * (DELETE_BYTES + name.length));
  }

  /** Gives up automatic work, and waits for what was asked for. */
  stop(): Promise<void> {
    this.isStopped = true;
    this.sweeps?.unsubscribe();
    return this.rounds.settled();
  }

  /** Removes the files that lie wholly below the begin address. */
  private async removePassed(): Promise<void> {
    const { segments, log } = this.contents.pieces;
    for (const segment of segments.below(log.begin)) await runAsync(segments.remove(segment));
  }

  private dueUntil(): number | undefined {
    const { settings, pieces, index, logBytes, garbageBytes } = this.contents;
    const { log, segments } = pieces;
    if (this.isStopped || pieces.failure || log.tail < this.retryAt) return undefined;
    // A delete can be forgotten only once the log has left all that was written before it.
    const worthCopying = Math.max(segments.size, index.liveBytes) / DELETE_WEIGHT;
    if (this.deletes.bytes > Math.max(4 * KiB, worthCopying)) return log.tail;
    const freesFile = segments.numberOf(log.begin) < segments.numberOf(log.tail);
    const isWasteful = freesFile && garbageBytes > logBytes * settings.maxGarbageRatio;
    return isWasteful || logBytes > settings.maxSize
      ? log.begin + logBytes * PASS_SHARE
      : undefined;
  }

  private async passIfDue(): Promise<void> {
    const until = this.dueUntil();
    if (until !== undefined) await this.pass(until, () => this.isStopped);
  }

  private async pass(until: number, isCanceled = () => false): Promise<void> {
    const { pieces, index, events, settings } = this.contents;
    const from = pieces.log.begin;
    this.contents.dropExpired();
    if (this.contents.logBytes > settings.maxSize)
      events.dropped('evict', index.shrinkTo(settings.maxSize * KEPT_SHARE));
    const begin = await movePieces(this.contents, until, isCanceled);
    if (begin === undefined) return;
    await pieces.sync();
    await this.deletes.rewrite(begin);
    pieces.setBegin(begin);
    await this.removePassed();
    if (begin > from) events.publish({ type: 'compact', from, until: begin });
  }

  private failed(cause: unknown): void {
    const { log, segments, failure } = this.contents.pieces;
    this.retryAt = log.tail + segments.size;
    if (cause === failure) return;
    const message = `Could not collect the cache's garbage, and will try again: ${messageOf(cause)}`;
    this.contents.events.publish({
      type: 'error',
      error: new TidelogError('IO', message, { cause }),
    });
  }
}
