/** Bytes with a view for reading words from them. */
export interface ByteBuffer {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

/** A view of just these bytes, not of their whole buffer. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Above this length, a native copy repays the subarray that it needs. */
const NATIVE_COPY_BYTES = 192;

/** Copies short runs by hand, since a native copy must first allocate a subarray. */
export function copyBytes(
  source: ByteBuffer,
  from: number,
  target: ByteBuffer,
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

/** True for a `Uint8Array` or a `Buffer`, from any realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

/** Orders two runs of bytes as `sort` wants: byte by byte, and the shorter first. */
export function compareRanges(
  a: Uint8Array,
  aStart: number,
  aLength: number,
  b: Uint8Array,
  bStart: number,
  bLength: number,
): number {
  const length = Math.min(aLength, bLength);
  for (let i = 0; i < length; i++) {
    const difference = a[aStart + i]! - b[bStart + i]!;
    if (difference !== 0) return difference;
  }
  return aLength - bLength;
}

/** As {@link compareRanges}, for whole arrays. */
export const compareBytes = (a: Uint8Array, b: Uint8Array): number =>
  compareRanges(a, 0, a.length, b, 0, b.length);

const sink = new Int32Array(1);

/** Takes what a prefetch has read, or the compiler would drop the reads as unused. */
export function keepAlive(seen: number): void {
  sink[0] = seen;
}
