import { unboxed } from '../base/address.js';
import { type ByteBuffer, viewOf } from '../base/bytes.js';

/** A run of whole records, from address `start` to `end`, with the first at offset 0. */
export class Page implements ByteBuffer {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  start: number;
  end: number;
  /** The total capacity of all earlier pages, so that the memory under a span is a subtraction. */
  capacityBefore = 0;
  next: Page | undefined = undefined;
  /** A reader may hold these bytes after the page is evicted, so its frame must not be reused. */
  isShared = false;

  constructor(bytes: Uint8Array, start: number, end = start) {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.start = unboxed(start);
    this.end = unboxed(end);
  }

  /** Says which addresses the bytes hold, after a read into them. */
  setSpan(start: number, end: number): void {
    this.start = unboxed(start);
    this.end = unboxed(end);
  }

  /** Always a small integer: one float among the offsets would slow all the code that takes them. */
  offsetOf(address: number): number {
    return (address - this.start) | 0;
  }

  /** The bytes between two addresses, not copied. */
  slice(from: number, until: number): Uint8Array {
    return this.bytes.subarray(from - this.start, until - this.start);
  }
}
