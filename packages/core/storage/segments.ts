import type { Span } from '../base/address.js';
import type { IoTask } from '../runtime/io-task.js';
import { fileName } from './file-names.js';
import type { Files } from './files.js';
import { type Identity, saltOf, SEGMENT_HEADER_BYTES, writeIdentity } from './identity.js';
import { NO_OVERLAY, readOverlay } from './overlay.js';

/** Checks each read of a log that another process may change. It throws if it cannot be trusted. */
export type ReadCheck = (end: number, isShort: boolean) => IoTask;

/** The log on the device: its bytes by address, cut into files of one size. */
export class Segments {
  readonly size: number;
  readonly salt: number;
  reads = 0;
  /** A snapshot that is not in the log yet, and stays out of it if the device takes no writes. */
  overlay = NO_OVERLAY;
  /** Set for a store that holds no lock. {@link readSync} must not be used then. */
  checkRead: ReadCheck | undefined = undefined;
  /** The segments that exist, with their names. */
  private names = new Map<number, string>();
  private readonly unsynced = new Set<string>();
  /** Whether an append has failed, and so may have left some of its bytes. */
  private isTorn = false;

  constructor(
    readonly files: Files,
    readonly identity: Identity,
    existing: readonly number[],
    private readonly kind = 'log',
  ) {
    this.size = identity.segmentSize;
    this.salt = saltOf(identity);
    for (const segment of existing) this.names.set(segment, fileName(this.kind, segment));
  }

  get existing(): number[] {
    return [...this.names.keys()].sort((a, b) => a - b);
  }

  /** The segments that end at or before an address. */
  below(address: number): number[] {
    const found = [];
    // They were added in rising order.
    for (const segment of this.names.keys()) {
      if ((segment + 1) * this.size > address) break;
      found.push(segment);
    }
    return found;
  }

  /** Where the next segment that exists starts, after an address, or else the overlay. */
  nextStart(address: number): number {
    const starts = [...this.existing.map((segment) => segment * this.size), this.overlay.from];
    return starts.reduce(
      (least, start) => (start > address && start < least ? start : least),
      Infinity,
    );
  }

  numberOf(address: number): number {
    return Math.floor(address / this.size);
  }

  spanOf(segment: number): Span {
    return { from: segment * this.size, until: (segment + 1) * this.size };
  }

  nameOf(segment: number): string {
    return this.names.get(segment) ?? fileName(this.kind, segment);
  }

  /** The address at which a segment's file ends. */
  *endOf(segment: number): IoTask<number> {
    const length = ((yield* this.files.size(this.nameOf(segment))) ?? 0) - SEGMENT_HEADER_BYTES;
    return segment * this.size + Math.max(0, Math.min(length, this.size));
  }

  /** Gives the number of bytes read, which is short if the log ends or has a hole. */
  *read(address: number, into: Uint8Array): IoTask<number> {
    this.reads++;
    const { overlay } = this;
    let done = 0;
    while (done < into.length) {
      const at = address + done;
      if (at >= overlay.from) {
        done += readOverlay(overlay, at, into.subarray(done));
        break;
      }
      const offset = at % this.size;
      const part = into.subarray(done, done + Math.min(this.size - offset, overlay.from - at));
      const name = this.nameOf(this.numberOf(at));
      const read = yield* this.files.read(name, SEGMENT_HEADER_BYTES + offset, part);
      done += read;
      if (read < part.length) break;
    }
    if (this.checkRead) yield* this.checkRead(address + done, done < into.length);
    return done;
  }

  /** As {@link read}, blocking, and short where the segment ends too. */
  readSync(address: number, into: Uint8Array): number {
    this.reads++;
    if (address >= this.overlay.from) return readOverlay(this.overlay, address, into);
    const name = this.nameOf(this.numberOf(address));
    return this.files.readSync(name, SEGMENT_HEADER_BYTES + (address % this.size), into);
  }

  /** `address` must be where the last append that succeeded ended. */
  *append(address: number, bytes: Uint8Array): IoTask {
    if (this.isTorn) yield* this.cutAt(address);
    this.isTorn = true;
    for (let done = 0; done < bytes.length;) {
      const segment = this.numberOf(address + done);
      if (!this.names.has(segment)) yield* this.create(segment);
      const part = bytes.subarray(done, done + this.size - ((address + done) % this.size));
      yield* this.files.append(this.nameOf(segment), part);
      this.unsynced.add(this.nameOf(segment));
      done += part.length;
    }
    this.isTorn = false;
  }

  /** Makes all finished appends durable. One caller at a time. */
  *sync(): IoTask {
    const names = [...this.unsynced];
    this.unsynced.clear();
    try {
      for (const name of names) yield* this.files.sync(name);
    } catch (error) {
      for (const name of names) this.unsynced.add(name);
      throw error;
    }
  }

  /** Makes the next sync include bytes that an earlier owner wrote, and may not have synced. */
  markUnsynced({ from, until }: Span): void {
    for (const [segment, name] of this.names) {
      if (from < until && this.overlaps(segment, { from, until })) this.unsynced.add(name);
    }
  }

  overlaps(segment: number, { from, until }: Span): boolean {
    return from < (segment + 1) * this.size && segment * this.size < until;
  }

  /** Makes the log end at `address`, from the next sync. A last segment that is short gets zeros. */
  *endAt(address: number): IoTask {
    yield* this.discardFrom(address);
    this.isTorn = false;
    if (address % this.size === 0) return;
    const last = this.numberOf(address);
    const name = this.nameOf(last);
    const length = (yield* this.files.size(name)) ?? 0;
    const wanted = SEGMENT_HEADER_BYTES + (address % this.size);
    if (length > wanted) {
      yield* this.files.truncate(name, wanted);
      this.unsynced.add(name);
    } else if (length < wanted) {
      if (length < SEGMENT_HEADER_BYTES) yield* this.discard(last);
      const end = yield* this.endOf(last);
      yield* this.append(end, new Uint8Array(address - end));
    }
  }

  /** Removes a segment that nothing needs. A crash may bring it back, which does no harm. */
  *remove(segment: number): IoTask {
    const name = this.nameOf(segment);
    this.names.delete(segment);
    this.unsynced.delete(name);
    try {
      yield* this.files.remove(name);
    } catch (error) {
      this.names = new Map([...this.names.set(segment, name)].sort(([a], [b]) => a - b));
      throw error;
    }
  }

  /** As {@link endAt}, for a log that is known to reach the address. Each of its calls can block. */
  private *cutAt(address: number): IoTask {
    yield* this.discardFrom(address);
    if (address % this.size === 0) return;
    const name = this.nameOf(this.numberOf(address));
    yield* this.files.truncate(name, SEGMENT_HEADER_BYTES + (address % this.size));
    this.unsynced.add(name);
  }

  /** Discards the segments that start at or after an address, last first. */
  private *discardFrom(address: number): IoTask {
    for (const segment of this.existing.reverse()) {
      if (segment * this.size < address) break;
      yield* this.discard(segment);
    }
  }

  private *discard(segment: number): IoTask {
    // A read-only store may hold the file open, and must see that these bytes have left the log.
    yield* this.files.truncate(this.nameOf(segment), 0);
    yield* this.remove(segment);
    this.unsynced.add(this.nameOf(segment));
  }

  private *create(segment: number): IoTask {
    this.names.set(segment, fileName(this.kind, segment));
    yield* writeIdentity(this.files, this.nameOf(segment), this.identity);
  }
}
