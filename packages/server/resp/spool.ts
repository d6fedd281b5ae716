import type { Bytes } from './bytes.js';

const EMPTY = Buffer.alloc(0);

/** Gathers the pieces of something long, in linear time and at most twice its size however small they are. */
export class Spool {
  length = 0;
  private buffer = EMPTY;

  add(piece: Buffer): void {
    const length = this.length + piece.length;
    if (length > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(length, this.buffer.length * 2));
      this.buffer.copy(larger, 0, 0, this.length);
      this.buffer = larger;
    }
    piece.copy(this.buffer, this.length);
    this.length = length;
  }

  /** Gives all that it holds, and frees the memory. */
  take(): Bytes {
    const bytes = this.buffer.toString('latin1', 0, this.length);
    this.buffer = EMPTY;
    this.length = 0;
    return bytes;
  }
}
