import type { BlockingDevice } from '../../core/index.js';
import { permanent } from '../errors.js';
import type { SyncHandle } from '../web/host.js';
import { FileTable, type Placement } from './file-table.js';
import { readAll, writeAll } from './sync-handles.js';

const EXTENT_BYTES = 128 * 1024;

/**
 * Many files inside one, in extents of a fixed size. Opening or removing a real file in OPFS takes
 * a turn of the event loop, which never comes during a loop of blocking calls.
 *
 * A crash is safe because no byte that the durable table refers to is ever overwritten: data is
 * flushed before a table names it, and space is reused only after a table without it is durable.
 */
export class ExtentVolume implements BlockingDevice {
  readonly files: Map<string, Placement>;
  private readonly table: FileTable;
  /** The unused extents below `extentCount`, highest first. */
  private free: number[] = [];
  private extentCount = 0;
  private isDirty = false;
  /** After a failed flush either table may be the durable one, so no extent is safe to write to. */
  private failure: Error | undefined;

  constructor(
    private readonly data: SyncHandle,
    private readonly tables: readonly SyncHandle[],
  ) {
    this.table = new FileTable(tables, data.getSize() > 0);
    this.files = this.table.files;
    this.reclaim();
  }

  read(name: string, position: number, into: Uint8Array): number {
    const file = this.files.get(name);
    const total = Math.max(0, Math.min(into.length, (file?.size ?? 0) - position));
    for (let done = 0; done < total;) {
      const offset = (position + done) % EXTENT_BYTES;
      const extent = file!.extents[Math.floor((position + done) / EXTENT_BYTES)]!;
      const part = into.subarray(done, Math.min(total, done + EXTENT_BYTES - offset));
      readAll(this.data, extent * EXTENT_BYTES + offset, part);
      done += part.length;
    }
    return total;
  }

  append(name: string, bytes: Uint8Array): void {
    if (this.failure) throw this.failure;
    let file = this.files.get(name);
    if (!file) this.files.set(name, (file = { size: 0, extents: [] }));
    this.isDirty = true;
    for (let done = 0; done < bytes.length;) {
      const offset = file.size % EXTENT_BYTES;
      const index = Math.floor(file.size / EXTENT_BYTES);
      const extent = (file.extents[index] ??= this.free.pop() ?? this.extentCount++);
      const part = bytes.subarray(done, done + EXTENT_BYTES - offset);
      writeAll(this.data, extent * EXTENT_BYTES + offset, part);
      file.size += part.length;
      done += part.length;
    }
  }

  truncate(name: string, size: number): void {
    const file = this.files.get(name);
    if (!file || size >= file.size) return;
    file.size = size;
    file.extents.length = Math.ceil(size / EXTENT_BYTES);
    this.freeExtents();
  }

  remove(name: string): void {
    if (this.files.delete(name)) this.freeExtents();
  }

  sync(): void {
    if (this.failure) throw this.failure;
    if (this.isDirty) this.saveTable();
  }

  close(): void {
    try {
      this.sync();
    } catch {
      // An unlock may lose unsynced changes, so a failure here is not an error.
    }
    this.closeHandles();
  }

  /** Closes without syncing. It may be called twice. */
  closeHandles(): void {
    for (const handle of [this.data, ...this.tables]) handle.close();
  }

  private saveTable(move?: () => void): void {
    if (this.failure) throw this.failure;
    try {
      move?.();
      this.data.flush();
      this.table.save();
      this.isDirty = false;
    } catch (error) {
      throw (this.failure = permanent(error));
    }
  }

  /** Frees the extents that a file has dropped. Only those at the end of `data` return to the browser. */
  private freeExtents(): void {
    this.saveTable();
    this.reclaim();
    if (this.free.length <= this.extentCount / 2) return;
    this.saveTable(() => this.defragment());
    this.reclaim();
  }

  /** Rebuilds the free list and shortens `data`. The table in memory must be the durable one. */
  private reclaim(): void {
    const used = new Set([...this.files.values()].flatMap((file) => file.extents));
    this.extentCount = [...used].reduce((count, extent) => Math.max(count, extent + 1), 0);
    this.free = [];
    for (let extent = this.extentCount; extent-- > 0;) {
      if (!used.has(extent)) this.free.push(extent);
    }
    const end = this.extentCount * EXTENT_BYTES;
    if (this.data.getSize() > end) this.data.truncate(end);
  }

  /** Copies the highest extents into the gaps, which takes no new space. */
  private defragment(): void {
    const usedCount = this.extentCount - this.free.length;
    const buffer = new Uint8Array(EXTENT_BYTES);
    for (const [name, { extents }] of this.files) {
      extents.forEach((extent, index) => {
        if (extent < usedCount) return;
        const length = this.read(name, index * EXTENT_BYTES, buffer);
        const gap = this.free.pop()!;
        writeAll(this.data, gap * EXTENT_BYTES, buffer.subarray(0, length));
        extents[index] = gap;
      });
    }
  }
}
