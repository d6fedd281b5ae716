import fs from 'node:fs';
import { hasCode } from '../errors.js';
import { withDescriptors } from './descriptors.js';
import { DirectoryEntries } from './directory-entries.js';
import { FileCache } from './file-cache.js';
import { listNames, pathOf, statFile } from './directory-listing.js';
import { OpenFile } from './open-file.js';
import { OwnershipGuard } from './ownership-guard.js';

/**
 * The files of a directory while its lock is held. Only reads and syncs use the thread pool. Every
 * change is made at once, so a blocking call never has to wait for one.
 */
export class OwnedDirectory {
  /** Reads go straight to the cache. */
  readonly cache: FileCache;
  private readonly entries: DirectoryEntries;
  private readonly guard: OwnershipGuard;

  constructor(private readonly path: string) {
    this.guard = new OwnershipGuard(path);
    try {
      this.entries = new DirectoryEntries(path);
    } catch (error) {
      this.guard.close();
      throw error;
    }
    this.cache = new FileCache((name) => this.open(name));
  }

  list(): string[] {
    return listNames(this.path);
  }

  size(name: string): number | undefined {
    const size = statFile(this.path, name)?.size;
    if (size !== undefined) this.guard.track(name, { size });
    return size;
  }

  append(name: string, bytes: Uint8Array): void {
    this.guard.checkBeforeAppend(name);
    withDescriptors(() => (this.cache.find(name) ?? this.create(name)).append(bytes));
  }

  truncate(name: string, size: number): void {
    this.guard.check(name);
    withDescriptors(() => this.cache.find(name)?.truncate(size));
  }

  remove(name: string): void {
    const path = pathOf(this.path, name);
    try {
      this.guard.changeEntry(name, () => fs.unlinkSync(path));
      this.entries.noteChange(name);
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw error;
    }
    this.cache.forget(name);
  }

  async sync(name: string): Promise<void> {
    const file = this.cache.findForSync(name);
    this.cache.beginCall(file);
    const syncing = this.syncOnPool(name, file);
    try {
      // This check overlaps with the sync on the thread pool.
      this.guard.check(name);
    } finally {
      // The call lasts until this check is made, as `close` removes the marker.
      await syncing.then(() => this.guard.checkMarker()).finally(() => this.cache.endCall(file));
    }
  }

  syncBlocking(name: string): void {
    this.cache.findForSync(name)?.syncBlocking();
    if (!this.entries.isDurable(name)) this.entries.syncBlocking();
    this.guard.check(name);
  }

  /** Waits for the calls in flight and closes every descriptor. No call may follow. */
  async close(): Promise<void> {
    await this.cache.close();
    this.entries.close();
    this.guard.close();
  }

  private async syncOnPool(name: string, file: OpenFile | undefined): Promise<void> {
    await file?.sync();
    if (!this.entries.isDurable(name)) await this.entries.sync();
  }

  private open(name: string): OpenFile {
    const path = pathOf(this.path, name);
    this.guard.checkDirectory();
    const file = new OpenFile(path, 'r+');
    this.guard.track(name, file);
    return file;
  }

  private create(name: string): OpenFile {
    this.entries.noteChange(name);
    const file = this.guard.changeEntry(name, () => new OpenFile(pathOf(this.path, name), 'wx+'));
    this.guard.track(name, file);
    return this.cache.add(name, file);
  }
}
