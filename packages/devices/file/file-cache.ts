import { hasCode } from '../errors.js';
import {
  descriptorCaches,
  isOutOfDescriptors,
  openFileLimit,
  withDescriptors,
} from './descriptors.js';
import type { OpenFile } from './open-file.js';

/** The open files of a directory, and reads of them. The least recently used is closed first. */
export class FileCache {
  private readonly limit = openFileLimit();
  private readonly files = new Map<string, OpenFile>();
  /** The failed syncs of files that have since been closed. */
  private readonly failures = new Map<string, Error>();
  /** Reads that wait for a call in flight to free a descriptor. */
  private readonly waitingReads: (() => void)[] = [];
  private clock = 0;
  private inFlight = 0;
  private onIdle: (() => void) | undefined;

  /** @param open Opens an existing file, or throws `ENOENT`. */
  constructor(private readonly open: (name: string) => OpenFile) {
    descriptorCaches.add(this);
  }

  /** The file, if it is open now. */
  peek(name: string): OpenFile | undefined {
    return this.files.get(name);
  }

  /** The file, if it exists. A hit only updates a counter, as reordering a Map would allocate. */
  find(name: string): OpenFile | undefined {
    const file = this.files.get(name) ?? withDescriptors(() => this.openExisting(name));
    if (file !== undefined) file.usedAt = ++this.clock;
    return file;
  }

  /** The file to sync, if it exists. Throws if a sync of it failed before it was closed. */
  findForSync(name: string): OpenFile | undefined {
    const failure = this.failures.get(name);
    if (failure) throw failure;
    return withDescriptors(() => this.find(name)?.prepareToChange());
  }

  /** Adds a file that has just been opened. */
  add(name: string, file: OpenFile): OpenFile {
    this.trim(this.limit - 1);
    file.usedAt = ++this.clock;
    this.files.set(name, file);
    return file;
  }

  /** Closes a file that has been removed, without syncing it. */
  forget(name: string): void {
    this.files.get(name)?.close();
    this.files.delete(name);
    this.failures.delete(name);
  }

  readBlocking(name: string, position: number, into: Uint8Array): number {
    return this.find(name)?.readBlocking(position, into) ?? 0;
  }

  /** Reads on the thread pool. It takes callbacks, so that a cold read costs only one promise. */
  read(
    name: string,
    position: number,
    into: Uint8Array,
    resolve: (count: number) => void,
    reject: (error: unknown) => void,
  ): void {
    let file: OpenFile | undefined;
    try {
      file = this.find(name);
    } catch (error) {
      if (!isOutOfDescriptors(error) || this.inFlight === 0) return reject(error);
      this.waitingReads.push(() => this.read(name, position, into, resolve, reject));
      return;
    }
    if (file === undefined || into.length === 0) return resolve(0);
    this.beginCall(file);
    file.read(position, into, 0, (error, count) => {
      if (error) reject(error);
      else resolve(count);
      this.endCall(file);
    });
  }

  /** Keeps the file and the cache open during a call on the thread pool. */
  beginCall(file: OpenFile | undefined): void {
    this.inFlight++;
    if (file !== undefined) file.inFlight++;
  }

  endCall(file: OpenFile | undefined): void {
    file?.release();
    this.inFlight--;
    if (this.waitingReads.length > 0) this.retryWaitingReads();
    if (this.onIdle === undefined) this.trim(this.limit);
    else if (this.inFlight === 0) this.onIdle();
  }

  /** Closes idle files until at most `limit` are open. Returns whether it closed any. */
  trim(limit: number): boolean {
    const before = this.files.size;
    while (this.files.size > limit) {
      const name = this.chooseVictim();
      if (name === undefined) break;
      this.evict(name);
    }
    return this.files.size < before;
  }

  /** Waits for the calls in flight and closes every file. No call may follow. */
  async close(): Promise<void> {
    if (this.inFlight > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
    descriptorCaches.delete(this);
    for (const file of this.files.values()) file.close();
    this.files.clear();
  }

  /** Stops at the first read that has to wait again, since the others would fail too. */
  private retryWaitingReads(): void {
    const { waitingReads } = this;
    for (let count = Infinity; waitingReads.length > 0 && waitingReads.length < count;) {
      count = waitingReads.length;
      waitingReads.shift()!();
    }
  }

  private openExisting(name: string): OpenFile | undefined {
    try {
      return this.add(name, this.open(name));
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }

  // Clean files go first, because closing a dirty one costs a blocking sync.
  private chooseVictim(): string | undefined {
    let victim: string | undefined;
    let lowest = Infinity;
    for (const [name, file] of this.files) {
      const priority = file.usedAt + (file.dirty ? this.clock : 0);
      if (file.inFlight > 0 || priority >= lowest) continue;
      victim = name;
      lowest = priority;
    }
    return victim;
  }

  private evict(name: string): void {
    const file = this.files.get(name)!;
    try {
      // With no descriptor open the kernel may forget a writeback error.
      if (file.dirty) file.syncBlocking();
    } catch {
      // The next sync of this name reports the failure, not the call that needed the room.
    }
    if (file.failure) this.failures.set(name, file.failure);
    this.files.delete(name);
    file.close();
  }
}
