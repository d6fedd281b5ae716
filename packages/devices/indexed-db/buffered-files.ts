import { isMarkedPermanent, transient } from '../errors.js';
import { SerialQueue } from '../serial-queue.js';
import { BLOCK_BYTES, blockIndexes, copyBlock } from './blocks.js';
import type { FileChange, OwnedDatabase } from './owned-database.js';
import { RecentBlocks } from './recent-blocks.js';

/** An append first syncs if this many blocks are unsynced: 4 MiB. */
const MAX_UNSYNCED_BLOCKS = 128;

interface Block {
  readonly bytes: Uint8Array;
  changedAt: number;
}

/**
 * Files whose changes gather in memory, and reach the database in one transaction.
 *
 * A change stays in memory until a strict transaction has saved it. So a failed transaction loses
 * nothing. And a sync writes again what a flush has written, because no browser promises that a
 * strict transaction makes an earlier, relaxed one durable.
 */
export class BufferedFiles {
  /** The unsynced blocks of each file, and the last block of each file that was just synced. */
  private readonly cached = new Map<string, Map<number, Block>>();
  private readonly unsyncedBlocks = new Set<Block>();
  private readonly unsyncedFiles = new Map<string, { changedAt: number; shrunkAt: number }>();
  /** Counts changes. Every `changedAt` and `shrunkAt`, and the next two fields, are such counts. */
  private changes = 0;
  private flushedAt = 0;
  private syncedAt = 0;
  private readonly recent = new RecentBlocks();
  private readonly saves = new SerialQueue();
  private readonly inFlight = new Set<Promise<unknown>>();

  constructor(
    private readonly database: OwnedDatabase,
    readonly sizes: Map<string, number>,
  ) {}

  read(name: string, position: number, into: Uint8Array): Promise<number> {
    return this.track(this.readBlocks(name, position, into));
  }

  append(name: string, bytes: Uint8Array): Promise<void> {
    return this.track(this.fillBlocks(name, bytes));
  }

  truncate(name: string, size: number): void {
    if (size >= (this.sizes.get(name) ?? 0)) return;
    this.sizes.set(name, size);
    this.shrink(name, size);
  }

  remove(name: string): void {
    if (!this.sizes.delete(name)) return;
    this.shrink(name, 0);
    // The store does not sync a removal, and the space should be freed now. If this fails, the
    // next sync tries again.
    this.sync().catch(() => undefined);
  }

  /** Hands every finished change to the browser, without waiting for the disk. */
  flush(): Promise<void> {
    return this.saves.run(async () => void (await this.save('relaxed', this.flushedAt)));
  }

  /** Makes every finished change durable. */
  sync(): Promise<void> {
    return this.saves.run(async () => {
      const changes = await this.save('strict', this.syncedAt);
      this.syncedAt = this.flushedAt;
      if (changes.length > 0) this.evictSynced(changes);
    });
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.inFlight);
    // An unlock may lose unsynced changes, so a failure here is not an error.
    await this.sync().catch(() => undefined);
    this.database.close();
  }

  private track<T>(call: Promise<T>): Promise<T> {
    this.inFlight.add(call);
    return call.finally(() => this.inFlight.delete(call));
  }

  private async readBlocks(name: string, position: number, buffer: Uint8Array): Promise<number> {
    const into = buffer.subarray(0, Math.max(0, (this.sizes.get(name) ?? 0) - position));
    const target = { name, position, into };
    const uncached: number[] = [];
    for (const index of blockIndexes(position, into.length)) {
      const block = this.cached.get(name)?.get(index)?.bytes ?? this.recent.get(name, index);
      if (block) copyBlock(target, index, block);
      else uncached.push(index);
    }
    if (uncached.length > 0) {
      const { changes } = this;
      const blocks = await this.database.read(name, uncached);
      if (changes === this.changes) this.recent.add(name, uncached, blocks);
      blocks.forEach((block, i) => copyBlock(target, uncached[i]!, block));
    }
    return into.length;
  }

  private async fillBlocks(name: string, bytes: Uint8Array): Promise<void> {
    let size = this.sizes.get(name) ?? 0;
    if (bytes.length === 0) return void this.grow(name, size);
    for (let done = 0; done < bytes.length;) {
      if (this.unsyncedBlocks.size >= MAX_UNSYNCED_BLOCKS) await this.sync();
      const index = Math.floor(size / BLOCK_BYTES);
      const offset = size % BLOCK_BYTES;
      let block = this.cached.get(name)?.get(index);
      if (!block) {
        block = { bytes: new Uint8Array(BLOCK_BYTES), changedAt: 0 };
        if (offset > 0) await this.readBlocks(name, size - offset, block.bytes);
        const blocks = this.cached.get(name) ?? new Map<number, Block>();
        this.cached.set(name, blocks.set(index, block));
      }
      const part = bytes.subarray(done, done + BLOCK_BYTES - offset);
      block.bytes.set(part, offset);
      done += part.length;
      block.changedAt = this.grow(name, (size += part.length));
      this.unsyncedBlocks.add(block);
    }
  }

  /** Records a file's new size, and gives the number of this change. */
  private grow(name: string, size: number): number {
    this.sizes.set(name, size);
    this.recent.forget(name);
    const shrunkAt = this.unsyncedFiles.get(name)?.shrunkAt ?? 0;
    this.unsyncedFiles.set(name, { changedAt: ++this.changes, shrunkAt });
    return this.changes;
  }

  private shrink(name: string, size: number): void {
    this.recent.forget(name);
    this.unsyncedFiles.set(name, { changedAt: ++this.changes, shrunkAt: this.changes });
    this.evict(name, (index) => index * BLOCK_BYTES >= size);
  }

  /** Saves the changes made after `since`, and gives them. */
  private async save(durability: 'relaxed' | 'strict', since: number): Promise<FileChange[]> {
    const until = this.changes;
    const changes = [...this.unsyncedFiles]
      .filter(([, { changedAt }]) => changedAt > since)
      .map(([name, { shrunkAt }]) => this.changeOf(name, since, shrunkAt > since));
    try {
      if (changes.length > 0) await this.database.save(changes, durability);
    } catch (error) {
      throw isMarkedPermanent(error) ? error : transient(error);
    }
    this.flushedAt = until;
    return changes;
  }

  private changeOf(name: string, since: number, hasShrunk: boolean): FileChange {
    const size = this.sizes.get(name);
    const blocks: [number, Uint8Array][] = [];
    for (const [index, { bytes, changedAt }] of this.cached.get(name) ?? []) {
      if (changedAt <= since) continue;
      const length = size! - index * BLOCK_BYTES;
      // IndexedDB stores the whole buffer behind a view, so a partial block is copied.
      blocks.push([index, length < BLOCK_BYTES ? bytes.slice(0, length) : bytes]);
    }
    return { name, size, hasShrunk, blocks };
  }

  /** Keeps only the unsynced blocks, and those that the next appends are likely to extend. */
  private evictSynced(changes: readonly FileChange[]): void {
    const isSynced = ({ changedAt }: { changedAt: number }): boolean => changedAt <= this.syncedAt;
    for (const [name, file] of this.unsyncedFiles) {
      if (isSynced(file)) this.unsyncedFiles.delete(name);
    }
    for (const block of this.unsyncedBlocks) if (isSynced(block)) this.unsyncedBlocks.delete(block);
    for (const name of this.cached.keys()) {
      const size = changes.find((change) => change.name === name)?.size ?? -1;
      const lastIndex = Math.floor(size / BLOCK_BYTES);
      this.evict(name, (index, block) => isSynced(block) && index !== lastIndex);
    }
  }

  private evict(name: string, shouldEvict: (index: number, block: Block) => boolean): void {
    const blocks = this.cached.get(name);
    for (const [index, block] of blocks ?? []) {
      if (!shouldEvict(index, block)) continue;
      blocks!.delete(index);
      this.unsyncedBlocks.delete(block);
    }
    if (blocks?.size === 0) this.cached.delete(name);
  }
}
