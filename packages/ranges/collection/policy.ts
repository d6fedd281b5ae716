// How the files stay within 1.5 × `maxSize`:
//
// 1. Collection starts when the log passes `maxSize`.
// 2. Writers wait for room once the segments take 1⅛ of it.
// 3. One pass adds copies of at most ¼ of it before it frees anything.
// 4. The last ⅛ is for the saved index and the delete log.

import { firstValueFrom } from 'rxjs';
import { KiB } from '../../core/internal.js';
import type { Name } from '../base/names.js';
import type { ActorSystem } from '../storage/actor-system.js';
import type { Contents } from '../storage/contents.js';
import { DELETE_BYTES } from '../storage/delete-file.js';
import type { DeleteLog } from '../storage/delete-log.js';
import { headerBytesFor } from '../storage/piece-record.js';

/** The share of `maxSize` that eviction leaves live. The rest is room to write without copying. */
export const LIVE_SHARE = 0.7;
/** The largest share of `maxSize` that one segment may take. */
export const MAX_SEGMENT_SHARE = 1 / 8;
/** The largest share of `maxSize` that a saved index may take. */
export const MAX_INDEX_SHARE = 1 / 8;
/** The share of `maxSize` up to which writers may fill the segments. */
const WRITE_LIMIT_SHARE = 9 / 8;
/** The share of the log that an automatic pass covers, and of `maxSize` that any pass may copy. */
const PASS_SHARE = 0.25;
/** How many bytes of the piece log are worth copying to drop one byte from the delete log. */
const DELETE_WEIGHT = 32;

/** Decides when the log is collected, and when writers must wait for the collector. */
export class CollectionPolicy {
  private isCollecting = false;
  /** How much more may be written during the current pass before writers stall. */
  private allowance = 0;
  /** After an automatic pass has failed, the tail address at which to try again. */
  private retryAt = 0;

  constructor(
    private readonly system: ActorSystem,
    private readonly contents: Contents,
    private readonly deletes: DeleteLog,
  ) {}

  /** The address up to which the log should be collected now, if it should. */
  dueUntil(): number | undefined {
    const { settings, pieces, index, logBytes, garbageBytes } = this.contents;
    const { log, segments } = pieces;
    if (pieces.failure || log.tail < this.retryAt) return undefined;
    // A delete can be dropped only once all that was written before it has been collected.
    const maxDeleteBytes = Math.max(segments.size, index.liveBytes) / DELETE_WEIGHT;
    if (this.deletes.bytes > Math.max(4 * KiB, maxDeleteBytes)) return log.tail;
    const canFreeFile = segments.numberOf(log.begin) < segments.numberOf(log.tail);
    const hasTooMuchGarbage = canFreeFile && garbageBytes > logBytes * settings.maxGarbageRatio;
    const isDue = hasTooMuchGarbage || logBytes > settings.maxSize;
    return isDue ? log.begin + logBytes * PASS_SHARE : undefined;
  }

  /** Where a pass that aims for `until` must end, so that its copies fit within the limit. */
  passEnd(until: number): number {
    const { settings, index, pieces } = this.contents;
    const maxCopiedBytes = settings.maxSize * PASS_SHARE;
    return index.liveBytes <= maxCopiedBytes
      ? until
      : Math.min(until, pieces.log.begin + maxCopiedBytes);
  }

  /** Whether a whole put may be written now. */
  hasRoomFor(name: Name, bytes: number): boolean {
    const { settings, index } = this.contents;
    if (settings.maxSize === Infinity) return true;
    const headerBytes =
      Math.ceil(bytes / settings.pieceBytes) * headerBytesFor(index.encoded(name));
    return bytes + headerBytes <= this.roomBytes;
  }

  /** Whether even one piece must wait. Never true of a log within `maxSize`, so waiting always ends. */
  get isFull(): boolean {
    const { settings, logBytes } = this.contents;
    return logBytes > settings.maxSize && this.roomBytes < settings.pieceBytes;
  }

  /** Waits for the collector to free some space. Another writer may take it first. */
  makeRoom(): Promise<void> {
    return this.system.ask((reply) => ({ type: 'makeRoom', reply }));
  }

  /** Call after a put. Starts a pass if one is due, and gives a promise if the writer must wait. */
  throttleWrite(bytes: number): Promise<unknown> | undefined {
    const { bus } = this.system;
    bus.send({ type: 'written' });
    if (!this.isCollecting) return undefined;
    this.allowance -= bytes;
    if (this.allowance >= 0 || this.dueUntil() === undefined) return undefined;
    return firstValueFrom(bus.on('collectionIdle'));
  }

  /** As {@link throttleWrite}, after a delete. */
  throttleDelete(name: Name): Promise<unknown> | undefined {
    return this.throttleWrite(DELETE_WEIGHT * (DELETE_BYTES + name.length));
  }

  noteStarted(): void {
    const { pieces, logBytes } = this.contents;
    this.isCollecting = true;
    this.allowance = Math.max(pieces.segments.size, (logBytes * PASS_SHARE) / 2);
  }

  noteFailed(): void {
    const { log, segments } = this.contents.pieces;
    this.retryAt = log.tail + segments.size;
  }

  noteEnded(): void {
    this.isCollecting = false;
  }

  private get roomBytes(): number {
    const { settings, pieces } = this.contents;
    return settings.maxSize * WRITE_LIMIT_SHARE - pieces.fileBytes;
  }
}
