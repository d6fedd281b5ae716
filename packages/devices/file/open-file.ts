import fs from 'node:fs';
import { TidelogError } from '../../core/index.js';
import { closeQuietly } from './descriptors.js';
import { Syncer } from './syncer.js';

// Node takes the length of one read or write as a signed 32-bit integer.
const MAX_CALL_BYTES = 2 ** 30;

/** One file with its descriptors: one while it is only read, two once it is changed or synced. */
export class OpenFile {
  /** When it was last used, by the cache's clock. */
  usedAt = 0;
  /** Calls on the thread pool. The file must stay open for them, or its descriptor could be reused. */
  inFlight = 0;
  /** `undefined` once the file is closed. */
  inode: number | undefined;
  private readonly fd: number;
  private syncer: Syncer | undefined;
  // Appends go by position because Windows cannot truncate a file that was opened to append.
  private sizeBytes: number;
  private changes = 0;
  private syncedChanges = 0;
  private isClosing = false;

  constructor(
    private readonly path: string,
    flags: 'r' | 'r+' | 'wx+',
  ) {
    this.fd = fs.openSync(path, flags);
    try {
      const { ino, size } = fs.fstatSync(this.fd);
      this.inode = ino;
      // Another process may extend a file that is only read here, so reads must find its end.
      this.sizeBytes = flags === 'r' ? Infinity : size;
    } catch (error) {
      closeQuietly(this.fd);
      throw error;
    }
  }

  get size(): number {
    return this.sizeBytes;
  }

  get dirty(): boolean {
    return this.syncedChanges < this.changes;
  }

  get failure(): Error | undefined {
    return this.syncer?.failure;
  }

  readBlocking(position: number, into: Uint8Array): number {
    let done = 0;
    while (done < into.length) {
      const length = Math.min(into.length - done, MAX_CALL_BYTES);
      const count = fs.readSync(this.fd, into, done, length, position + done);
      done += count;
      if (count === 0 || position + done >= this.sizeBytes) break;
    }
    return done;
  }

  /** Reads on the thread pool, and calls back exactly once. */
  read(
    position: number,
    into: Uint8Array,
    done: number,
    callback: (error: unknown, total: number) => void,
  ): void {
    const length = Math.min(into.length - done, MAX_CALL_BYTES);
    try {
      fs.read(this.fd, into, done, length, position + done, (error, count) => {
        if (error) return callback(error, done);
        const total = done + count;
        const ended = count === 0 || position + total >= this.sizeBytes;
        if (ended || total === into.length) callback(null, total);
        else this.read(position, into, total, callback);
      });
    } catch (error) {
      callback(error, done);
    }
  }

  /** Opens the second descriptor now, so that a change or a sync cannot fail for lack of one. */
  prepareToChange(): this {
    this.openSyncer();
    return this;
  }

  append(bytes: Uint8Array): void {
    this.beginChange();
    for (let done = 0; done < bytes.length;) {
      const length = Math.min(bytes.length - done, MAX_CALL_BYTES);
      const count = fs.writeSync(this.fd, bytes, done, length, this.sizeBytes);
      if (count === 0) throw new TidelogError('IO', `${this.path} accepts no more bytes.`);
      this.sizeBytes += count;
      done += count;
    }
  }

  truncate(sizeBytes: number): void {
    if (sizeBytes >= this.sizeBytes) return;
    this.beginChange();
    fs.ftruncateSync(this.fd, sizeBytes);
    this.sizeBytes = sizeBytes;
  }

  async sync(): Promise<void> {
    const covered = this.changes;
    await this.openSyncer().sync();
    this.syncedChanges = Math.max(this.syncedChanges, covered);
  }

  syncBlocking(): void {
    this.openSyncer().syncBlocking();
    this.syncedChanges = this.changes;
  }

  /** Ends one call on the thread pool. */
  release(): void {
    if (--this.inFlight === 0 && this.isClosing) this.close();
  }

  /** Closes now, or when the last call in flight is released. */
  close(): void {
    this.isClosing = true;
    if (this.inFlight > 0) return;
    this.inode = undefined;
    this.syncer?.close();
    closeQuietly(this.fd);
  }

  private beginChange(): void {
    this.openSyncer();
    this.changes++;
  }

  private openSyncer(): Syncer {
    return (this.syncer ??= new Syncer(this.path, this.fd, 'file'));
  }
}
