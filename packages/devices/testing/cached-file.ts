import type { Dice } from './dice.js';

type Change = { readonly at: number; readonly bytes?: Uint8Array };

const BLOCK_BYTES = [64, 512, 4096];
/** The extremes matter most: a bug often needs one file saved whole and another not at all. */
const SURVIVAL_RATES = [0, 0.5, 0.9, 1];

/** Bytes that can be written anywhere. A gap reads as zeros. */
class Image {
  size = 0;
  private buffer = new Uint8Array(0);

  slice(from: number, until: number): Uint8Array {
    return this.buffer.subarray(from, Math.min(until, this.size));
  }

  /** Writes the bytes, or truncates the image at `at` if there are none. */
  apply({ at, bytes }: Change): void {
    if (bytes) {
      this.extend(at + bytes.length);
      this.buffer.set(bytes, at);
    } else if (at < this.size) {
      this.buffer.fill(0, at, this.size);
      this.size = at;
    }
  }

  extend(size: number): void {
    if (size > this.buffer.length) {
      const old = this.buffer;
      this.buffer = new Uint8Array(Math.max(size, 2 * old.length));
      this.buffer.set(old);
    }
    this.size = Math.max(this.size, size);
  }
}

/** A file as an operating system holds it: the page cache, the disk, and the unsynced changes. */
export class CachedFile {
  private cached = new Image();
  private readonly durable = new Image();
  private readonly unsynced: Change[] = [];
  /** How many of the unsynced changes have left the buffer of a device that has one. */
  private flushedCount = 0;
  /** The cache shows changes that will never reach the disk. */
  private isStale = false;

  get size(): number {
    return this.cached.size;
  }

  read(position: number, into: Uint8Array): number {
    const bytes = this.cached.slice(position, position + into.length);
    into.set(bytes);
    return bytes.length;
  }

  append(bytes: Uint8Array): void {
    this.change({ at: this.size, bytes: new Uint8Array(bytes) });
  }

  truncate(size: number): void {
    if (size < this.size) this.change({ at: size });
  }

  flush(): void {
    this.flushedCount = this.unsynced.length;
  }

  dropUnflushed(): void {
    if (this.unsynced.splice(this.flushedCount).length > 0) this.isStale = true;
  }

  sync(): void {
    this.flushedCount = 0;
    for (const change of this.unsynced.splice(0)) this.durable.apply(change);
  }

  /** Saves a random part of the unsynced changes, and discards the rest. */
  syncInPart(dice: Dice): void {
    this.flushedCount = 0;
    if (this.unsynced.length === 0) return;
    this.isStale = true;
    const rate = dice.pick(SURVIVAL_RATES);
    const blockBytes = dice.pick(BLOCK_BYTES);
    for (const { at, bytes } of this.unsynced.splice(0)) {
      if (!bytes) {
        if (dice.chance(0.5)) this.durable.apply({ at });
        continue;
      }
      // A file system may save the new length without the blocks.
      if (dice.chance(0.25)) this.durable.extend(at + bytes.length);
      for (let from = 0, until; from < bytes.length; from = until) {
        until = Math.min(bytes.length, from + blockBytes - ((at + from) % blockBytes));
        const isSaved = dice.chance(rate);
        if (!isSaved && (rate === 0 || dice.chance(0.7))) continue;
        const end = isSaved ? until : from + dice.below(until - from);
        this.durable.apply({ at: at + from, bytes: bytes.subarray(from, end) });
      }
    }
  }

  /** Removes discarded changes from the cache, so that reads no longer see them. */
  refresh(): void {
    if (!this.isStale) return;
    this.isStale = false;
    this.cached = new Image();
    this.cached.apply({ at: 0, bytes: this.durable.slice(0, Infinity) });
    for (const change of this.unsynced) this.cached.apply(change);
  }

  private change(change: Change): void {
    this.cached.apply(change);
    this.unsynced.push(change);
  }
}
