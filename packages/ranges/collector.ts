import { KiB, messageOf, runLater, TidelogError } from '../core/index.js';
import type { Contents } from './contents.js';
import { FIXED_BYTES } from './delete-file.js';
import type { DeleteLog } from './delete-log.js';
import type { Name } from './names.js';
import { movePieces } from './pass.js';
import { Rounds } from './rounds.js';

/** The share of `maxSize` that eviction leaves live. The rest is room to write without copying. */
const KEPT_SHARE = 0.7;
/** The share of the log that one automatic pass covers. */
const PASS_SHARE = 0.25;
/** How many bytes of the log it is worth copying to be rid of one in the delete log. */
const DELETE_WEIGHT = 32;

/** Moves the log's begin address forward: on request, and when there is too much to keep. */
export class Collector {
  /** The automatic pass that is under way. It never rejects. */
  private running: Promise<void> | undefined;
  /** How much may still be written before writers wait for that pass. */
  private allowance = 0;
  /** After a pass that failed, the next waits until the log ends here. */
  private retryAt = 0;
  private isStopped = false;
  private readonly rounds = new Rounds(() => this.pass(this.contents.pieces.log.tail));

  constructor(
    private readonly contents: Contents,
    private readonly deletes: DeleteLog,
  ) {}

  get logBytes(): number {
    const { tail, begin } = this.contents.pieces.log;
    return tail - begin;
  }

  get garbageBytes(): number {
    return Math.max(0, this.logBytes - this.contents.index.liveBytes);
  }

  /** Collects the whole log. */
  compact(): Promise<void> {
    return this.rounds.join();
  }

  /** Starts a pass if one is due. Gives a promise if the writer of these bytes should wait for it. */
  keepUp(writtenBytes = 0): Promise<void> | undefined {
    const { settings, pieces } = this.contents;
    if (!this.running && this.dueUntil() !== undefined) {
      this.allowance = Math.max(pieces.segments.size, (this.logBytes * PASS_SHARE) / 2);
      this.running = this.rounds
        .inTurn(() => this.passIfDue())
        .catch((error: unknown) => this.failed(error))
        .then(() => {
          this.running = undefined;
          void this.keepUp();
        });
    }
    this.allowance -= writtenBytes;
    const isBehind = this.allowance < 0 || this.logBytes > settings.maxSize * (1 + PASS_SHARE);
    return isBehind && writtenBytes > 0 ? this.running : undefined;
  }

  /** As {@link keepUp}, after a delete. */
  keepUpWithDelete(name: Name): Promise<void> | undefined {
    return this.keepUp(DELETE_WEIGHT * (FIXED_BYTES + name.length));
  }

  /** Gives up automatic work, and waits for what was asked for. */
  stop(): Promise<void> {
    this.isStopped = true;
    return this.rounds.settled();
  }

  /** Removes the files that lie wholly below the begin address. */
  async removePassed(): Promise<void> {
    const { segments, log } = this.contents.pieces;
    for (const segment of segments.below(log.begin)) await runLater(segments.remove(segment));
  }

  private dueUntil(): number | undefined {
    const { settings, pieces, index } = this.contents;
    const { log, segments } = pieces;
    if (this.isStopped || segments.files.failure || log.tail < this.retryAt) return undefined;
    // A delete can be forgotten only once the log has left all that was written before it.
    if (
      this.deletes.bytes >
      Math.max(4 * KiB, segments.size / DELETE_WEIGHT, index.liveBytes / DELETE_WEIGHT)
    )
      return log.tail;
    const { logBytes } = this;
    const freesFile = segments.numberOf(log.begin) < segments.numberOf(log.tail);
    const isWasteful = freesFile && this.garbageBytes > logBytes * settings.maxGarbageRatio;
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
    if (this.logBytes > settings.maxSize)
      events.dropped('evict', index.shrinkTo(settings.maxSize * KEPT_SHARE));
    const begin = await movePieces(this.contents, until, isCanceled);
    if (begin === undefined) return;
    await pieces.sync();
    await this.deletes.rewrite(begin);
    pieces.log.begin = begin;
    await this.removePassed();
    if (begin > from) events.publish({ type: 'compact', from, until: begin });
  }

  private failed(cause: unknown): void {
    const { log, segments } = this.contents.pieces;
    this.retryAt = log.tail + segments.size;
    if (cause === segments.files.failure) return;
    const message = `Could not collect the cache's garbage, and will try again: ${messageOf(cause)}`;
    this.contents.events.publish({
      type: 'error',
      error: new TidelogError('IO', message, { cause }),
    });
  }
}
