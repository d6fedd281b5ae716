import { TidelogError } from '../../core/index.js';
import { BLOCK_BYTES, type BlockDatabase, type FileChange } from './block-database.js';

/** An append saves by itself once this many blocks wait: 4 MiB. */
const MAX_DIRTY_BLOCKS = 128;

interface Block {
  readonly bytes: Uint8Array;
  isDirty: boolean;
}

/**
 * Files whose changes gather in memory and reach the database in one strict transaction. So a
 * commit costs one round trip, starts within the event that asked for it, and does not rest on a
 * later transaction making an earlier, relaxed one durable, which no browser promises.
 */
export class BufferedFiles {
  /** Blocks that the database may not have yet, and the last one of each file just saved. */
  private readonly held = new Map<string, Map<number, Block>>();
  /** The files changed since the last save began, and whether each has shrunk. */
  private readonly changed = new Map<string, boolean>();
  private dirtyBlocks = 0;
  /** Stays rejected after a failure: a later save would leave a hole where that one belonged. */
  private lastSave: Promise<void> = Promise.resolve();
  private readonly appends = new Set<Promise<void>>();

  constructor(
    private readonly database: BlockDatabase,
    readonly sizes: Map<string, number>,
  ) {}

  async read(name: string, position: number, into: Uint8Array): Promise<number> {
    const end = Math.min(position + into.length, this.sizes.get(name) ?? 0);
    if (end <= position) return 0;
    const copy = (index: number, bytes: Uint8Array | undefined): void => {
      const start = index * BLOCK_BYTES;
      const from = Math.max(position, start) - start;
      const until = Math.min(end - start, BLOCK_BYTES);
      if (!bytes || bytes.length < until) {
        const message = `The database has lost part of ${name}. Restore a backup, or delete the store.`;
        throw new TidelogError('CORRUPT', message);
      }
      into.set(bytes.subarray(from, until), start + from - position);
    };
    const absent: number[] = [];
    for (let index = Math.floor(position / BLOCK_BYTES); index * BLOCK_BYTES < end; index++) {
      const block = this.held.get(name)?.get(index);
      if (block) copy(index, block.bytes);
      else absent.push(index);
    }
    if (absent.length > 0) {
      (await this.database.read(name, absent)).forEach((bytes, i) => copy(absent[i]!, bytes));
    }
    return end - position;
  }

  append(name: string, bytes: Uint8Array): Promise<void> {
    const append = this.fillBlocks(name, bytes).finally(() => this.appends.delete(append));
    this.appends.add(append);
    return append;
  }

  truncate(name: string, size: number): void {
    if (size >= (this.sizes.get(name) ?? 0)) return;
    this.sizes.set(name, size);
    this.changed.set(name, true);
    const blocks = this.held.get(name);
    for (const index of blocks?.keys() ?? []) {
      if (index * BLOCK_BYTES >= size) blocks!.delete(index);
    }
  }

  remove(name: string): void {
    if (!this.sizes.delete(name)) return;
    this.held.delete(name);
    this.changed.set(name, true);
    // Nothing syncs a removal, and the space should come back now. The next save reports a failure.
    this.save().catch(() => undefined);
  }

  /** Makes every finished change durable. */
  save(): Promise<void> {
    return (this.lastSave = this.lastSave.then(() => this.saveChanged()));
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.appends);
    // What was not synced may be lost, so a failure here breaks no promise.
    await this.save().catch(() => undefined);
    this.database.close();
  }

  private async fillBlocks(name: string, bytes: Uint8Array): Promise<void> {
    let size = this.sizes.get(name) ?? 0;
    if (bytes.length === 0) return this.grow(name, size);
    for (let done = 0; done < bytes.length;) {
      if (this.dirtyBlocks >= MAX_DIRTY_BLOCKS) await this.save();
      const index = Math.floor(size / BLOCK_BYTES);
      const offset = size % BLOCK_BYTES;
      let block = this.held.get(name)?.get(index);
      if (!block) {
        block = { bytes: new Uint8Array(BLOCK_BYTES), isDirty: false };
        if (offset > 0) await this.read(name, size - offset, block.bytes);
        this.held.set(name, (this.held.get(name) ?? new Map<number, Block>()).set(index, block));
      }
      const part = bytes.subarray(done, done + BLOCK_BYTES - offset);
      block.bytes.set(part, offset);
      if (!block.isDirty) this.dirtyBlocks++;
      block.isDirty = true;
      done += part.length;
      this.grow(name, (size += part.length));
    }
  }

  private grow(name: string, size: number): void {
    this.sizes.set(name, size);
    if (!this.changed.has(name)) this.changed.set(name, false);
  }

  private async saveChanged(): Promise<void> {
    if (this.changed.size === 0) return;
    const changes = [...this.changed].map(([name, hasShrunk]) => this.take(name, hasShrunk));
    this.changed.clear();
    this.dirtyBlocks = 0;
    await this.database.save(changes);
    for (const [name, blocks] of this.held) {
      const size = changes.find((change) => change.name === name)?.size ?? -1;
      for (const [index, { isDirty }] of blocks) {
        if (!isDirty && index !== Math.floor(size / BLOCK_BYTES)) blocks.delete(index);
      }
      if (blocks.size === 0) this.held.delete(name);
    }
  }

  private take(name: string, hasShrunk: boolean): FileChange {
    const size = this.sizes.get(name);
    const blocks: [number, Uint8Array][] = [];
    for (const [index, block] of this.held.get(name) ?? []) {
      if (!block.isDirty) continue;
      block.isDirty = false;
      const length = size! - index * BLOCK_BYTES;
      // IndexedDB stores the whole buffer behind a view.
      blocks.push([index, length < BLOCK_BYTES ? block.bytes.slice(0, length) : block.bytes]);
    }
    return { name, size, hasShrunk, blocks };
  }
}
