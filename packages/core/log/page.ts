import { unboxed } from './address.js';

/** Bytes with a view for reading words from them. */
export interface Buffered {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

/** A run of whole records, from address `start` to `end`, with the first at offset 0. */
export class Page implements Buffered {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  start: number;
  end: number;
  /** The total capacity of all earlier pages, so that the memory under a span is a subtraction. */
  capacityBefore = 0;
  next: Page | undefined = undefined;
  /** Someone may read these bytes after the page is evicted, so its frame must not be reused. */
  lent = false;

  constructor(bytes: Uint8Array, start: number, end = start) {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.start = unboxed(start);
    this.end = unboxed(end);
  }

  /** Says which addresses the bytes hold, after a read into them. */
  cover(start: number, end: number): void {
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

/** A view of just these bytes, not of their whole buffer. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Above this length, a native copy repays the subarray that it needs. */
const NATIVE_COPY_BYTES = 192;

/** Copies short runs by hand, since a native copy must first allocate a subarray. */
export function copyBytes(
  source: Buffered,
  from: number,
  target: Buffered,
  to: number,
  length: number,
): void {
  if (length > NATIVE_COPY_BYTES) {
    target.bytes.set(source.bytes.subarray(from, from + length), to);
    return;
  }
  const input = source.view;
  const output = target.view;
  let i = 0;
  for (; i + 16 <= length; i += 16) {
    output.setInt32(to + i, input.getInt32(from + i, true), true);
    output.setInt32(to + i + 4, input.getInt32(from + i + 4, true), true);
    output.setInt32(to + i + 8, input.getInt32(from + i + 8, true), true);
    output.setInt32(to + i + 12, input.getInt32(from + i + 12, true), true);
  }
  for (; i + 4 <= length; i += 4) output.setInt32(to + i, input.getInt32(from + i, true), true);
  for (; i < length; i++) output.setUint8(to + i, input.getUint8(from + i));
}

/** Compares two runs of bytes without allocating. */
export function equalBytes(
  a: DataView,
  aAt: number,
  b: DataView,
  bAt: number,
  length: number,
): boolean {
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    if (a.getInt32(aAt + i, true) !== b.getInt32(bAt + i, true)) return false;
  }
  for (; i < length; i++) if (a.getUint8(aAt + i) !== b.getUint8(bAt + i)) return false;
  return true;
}
