import fs from 'node:fs';
import { Entries } from './entries.js';
import { hasCode } from './errno.js';
import { FileCache } from './file-cache.js';
import { listNames, pathOf } from './names.js';
import type { OpenFile } from './open-file.js';

/**
 * The files of a directory for the time its lock is held. Only reads and syncs use the thread pool.
 * Every change is made at once, so a blocking call never has to wait for one.
 */
export class OwnedDirectory {
  private readonly entries: Entries;
  private readonly cache: FileCache;
  private inFlight = 0;
  private onIdle: (() => void) | undefined;

  constructor(private readonly path: string) {
    this.entries = new Entries(path);
    this.cache = new FileCache(path, this.entries);
  }

  list(): string[] {
    return listNames(this.path);
  }

  size(name: string): number | undefined {
    const stats = fs.statSync(pathOf(this.path, name), { throwIfNoEntry: false });
    return stats?.isFile() ? stats.size : undefined;
  }

  readBlocking(name: string, position: number, into: Uint8Array): number {
    return this.cache.find(name)?.readBlocking(position, into) ?? 0;
  }

  read(
    name: string,
    position: number,
    into: Uint8Array,
    resolve: (count: number) => void,
    reject: (error: unknown) => void,
  ): void {
    const file = this.cache.find(name);
    if (file === undefined || into.length === 0) return resolve(0);
    this.begin(file);
    file.read(position, into, 0, (error, count) => {
      if (error) reject(error);
      else resolve(count);
      this.end(file);
    });
  }

  append(name: string, bytes: Uint8Array): void {
    (this.cache.find(name) ?? this.cache.create(name)).append(bytes);
  }

  truncate(name: string, size: number): void {
    this.cache.find(name)?.truncate(size);
  }

  remove(name: string): void {
    const path = pathOf(this.path, name);
    this.entries.assertInPlace();
    try {
      fs.unlinkSync(path);
      this.entries.noteChange(name);
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw error;
    }
    this.cache.forget(name);
  }

  async sync(name: string): Promise<void> {
    const file = this.cache.findForSync(name);
    this.begin(file);
    try {
      await file?.sync();
      if (!this.entries.isDurable(name)) await this.entries.sync();
    } finally {
      this.end(file);
    }
  }

  syncBlocking(name: string): void {
    this.cache.findForSync(name)?.syncBlocking();
    if (!this.entries.isDurable(name)) this.entries.syncBlocking();
  }

  /** Waits for the calls in flight and closes every descriptor. No call may follow. */
  async close(): Promise<void> {
    if (this.inFlight > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
    this.cache.close();
    this.entries.close();
  }

  private begin(file: OpenFile | undefined): void {
    this.inFlight++;
    if (file !== undefined) file.inFlight++;
  }

  private end(file: OpenFile | undefined): void {
    file?.release();
    this.inFlight--;
    if (this.onIdle === undefined) this.cache.trim();
    else if (this.inFlight === 0) this.onIdle();
  }
}
