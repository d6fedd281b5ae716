import { type ByteBuffer, copyBytes, equalBytes, viewOf } from './bytes.js';
import { KiB } from './limits.js';

const SLAB_BYTES = 16 * KiB;
/** Up to this length, a loop beats a native copy even with its array at hand. */
const HAND_COPY_BYTES = 48;
const PREFIXES = 512;

const buffered = (length: number): ByteBuffer => {
  const bytes = new Uint8Array(length);
  return { bytes, view: viewOf(bytes) };
};

const NOTHING = buffered(0);
let slab = NOTHING;
let slabUsed = 0;

/**
 * A key or a value as a record holds it: a type and some bytes. An instance may be scratch space
 * or point into a page, so whoever holds one across a wait or a call into user code calls `clone`.
 */
export class Encoded implements ByteBuffer {
  bytes = NOTHING.bytes;
  view = NOTHING.view;
  offset = 0;
  length = 0;
  type = 0;
  /** For a key, its hash. */
  hash = 0;
  /** The string or number that was encoded, if known: it saves observers a decoding. */
  source: string | number | undefined = undefined;
  /** For scratch space: cached views of its first n bytes, by n. */
  prefixes: (Uint8Array | undefined)[] | undefined = undefined;

  point(source: ByteBuffer, offset: number, length: number, type: number): this {
    this.bytes = source.bytes;
    this.view = source.view;
    this.offset = offset;
    this.length = length;
    this.type = type;
    this.prefixes = undefined;
    return this;
  }

  /** A native copy takes an array of just these bytes, which is slow to make but can be cached. */
  copyTo(target: ByteBuffer, at: number): void {
    const { prefixes, length } = this;
    if (prefixes && length > HAND_COPY_BYTES && length < prefixes.length) {
      target.bytes.set((prefixes[length] ??= this.bytes.subarray(0, length)), at);
    } else {
      copyBytes(this, this.offset, target, at, length);
    }
  }

  /** A copy that nothing will overwrite. Small ones share a slab, as a buffer each is slow. */
  clone(): Encoded {
    const { length } = this;
    const copy = new Encoded();
    if (length > SLAB_BYTES / 8) {
      copy.point(buffered(length), 0, length, this.type);
    } else {
      if (slabUsed + length > slab.bytes.length) {
        slab = buffered(SLAB_BYTES);
        slabUsed = 0;
      }
      copy.point(slab, slabUsed, length, this.type);
      slabUsed += length;
    }
    copyBytes(this, this.offset, copy, copy.offset, length);
    copy.hash = this.hash;
    copy.source = this.source;
    return copy;
  }
}

/** The key of a commit mark, and the value of a tombstone. */
export const EMPTY_ENCODED = new Encoded();

/** Whether two keys have the same type and bytes. */
export const sameKey = (a: Encoded, b: Encoded): boolean =>
  a.type === b.type &&
  a.length === b.length &&
  equalBytes(a.view, a.offset, b.view, b.offset, a.length);

/** Wraps bytes without copying them. */
export function encodedFrom(bytes: Uint8Array, type: number): Encoded {
  return new Encoded().point({ bytes, view: viewOf(bytes) }, 0, bytes.length, type);
}

/** An `Encoded` over a buffer of its own, to be filled again and again. */
export function scratch(capacity: number): Encoded {
  const encoded = new Encoded().point(buffered(capacity), 0, 0, 0);
  encoded.prefixes = new Array<Uint8Array | undefined>(PREFIXES).fill(undefined);
  return encoded;
}
