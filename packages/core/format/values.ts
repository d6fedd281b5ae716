import type { Codec } from '../api/data.js';
import { type ByteBuffer, isBytes } from '../base/bytes.js';
import { Encoded, encodedFrom, sameKey, scratch } from '../base/encoded.js';
import { messageOf, TidelogError } from '../base/errors.js';
import { KiB, MAX_VALUE_BYTES } from '../base/limits.js';
import { readAscii, readUtf16, readUtf8, toUtf16, toUtf8, writeUtf8 } from '../base/text.js';
import type { Page } from './page.js';
import { valueLengthOf, valueOffsetOf, valueTypeOf } from './record.js';
import { IncompleteValue } from './structured/blobs.js';
import { EXTENDED, STRUCTURED } from './structured/forms.js';
import { packStructured } from './structured/pack.js';
import { unpackIncomplete, unpackStructured } from './structured/unpack.js';
import { checkAgainst, CheckedCodec, type Schema } from './user-codec.js';

const ASCII = 1;
const UTF8 = 2;
const UTF16 = 3;
/** The stored type of a value that is a 64-bit float. */
export const NUMBER = 4;
/** The stored type of a value that is plain bytes. */
export const BYTES = 5;

const SCRATCH_BYTES = 192 * KiB;
/** Above this length, wrapping bytes is cheaper than copying them to scratch space. */
const WRAP_BYTES = 2 * KiB;

/** Shared by all stores: no user code runs between filling it and using it. */
const loaded = scratch(SCRATCH_BYTES);

/** A value that has been accepted, and can wait to be written. */
export type PreparedValue = Encoded | IncompleteValue | string | number;

/** A store's values, to and from their stored form. */
export class Values<V> {
  /** Whether values are stored as they are, with no codec or schema to consult. */
  readonly plain: boolean;
  private readonly codec: CheckedCodec<V> | undefined;
  private readonly schema: Schema<V> | undefined;

  constructor(codec: Codec<V> | undefined, schema: Schema<V> | undefined) {
    this.codec = codec && new CheckedCodec(codec, 'codec');
    this.schema = schema;
    this.plain = !codec && !schema;
  }

  /** Whether decoding runs user code. */
  get hasCodec(): boolean {
    return this.codec !== undefined;
  }

  /**
   * Checks and encodes a value. An `Encoded` is good until user code next runs.
   * @param takesBlobs Whether the caller can wait for a Blob's bytes. If not, a Blob is refused.
   */
  encode(value: V): Encoded;
  encode(value: V, takesBlobs: boolean): Encoded | IncompleteValue;
  encode(value: V, takesBlobs = false): Encoded | IncompleteValue {
    if (value === undefined) {
      const message = 'undefined is not a value. Delete the key, or store null.';
      throw new TidelogError('INVALID_VALUE', message);
    }
    if (!this.plain) {
      if (this.schema) checkAgainst(this.schema, value);
      if (this.codec) return encodeBytes(this.codec.encode(value), BYTES);
    }
    if (typeof value === 'string') return encodeText(value);
    if (typeof value === 'number') return encodeNumber(value);
    if (isPlainBytes(value)) return encodeBytes(value, BYTES);
    return packStructured(value, takesBlobs);
  }

  /** As {@link encode}, into bytes of its own. */
  capture(value: V, takesBlobs = true): Encoded | IncompleteValue {
    const encoded = this.encode(value, takesBlobs);
    return encoded instanceof IncompleteValue ? encoded : encoded.clone();
  }

  /** Checks a value, and copies it unless it is a number or a short string, which cannot change. */
  prepare(value: V, takesBlobs: boolean): PreparedValue {
    if (this.plain) {
      if (typeof value === 'number') return value;
      if (typeof value === 'string' && value.length * 3 <= SCRATCH_BYTES) return value;
    }
    return this.capture(value, takesBlobs);
  }

  /** What a value would read back as. */
  copy(value: V): V {
    const own = this.capture(value);
    return own instanceof IncompleteValue ? (unpackIncomplete(own) as V) : this.decode(own);
  }

  /** Whether two values would be stored alike. Never true of one with a Blob that is yet to be read. */
  areEqual(a: V, b: V): boolean {
    const [first, second] = [this.capture(a), this.encode(b, true)];
    return first instanceof Encoded && second instanceof Encoded && sameKey(first, second);
  }

  /** The value of a record. */
  decodeAt(page: Page, at: number): V {
    return this.read(page, valueOffsetOf(page, at), valueLengthOf(page, at), valueTypeOf(page, at));
  }

  decode(value: Encoded): V {
    return this.read(value, value.offset, value.length, value.type);
  }

  private read(source: ByteBuffer, start: number, length: number, type: number): V {
    const end = start + length;
    if (type === BYTES) {
      const bytes = source.bytes.slice(start, end);
      return this.codec ? this.codec.decode(bytes) : (bytes as V);
    }
    if (this.codec) {
      const message = 'This value was written without a codec. Open the store without one.';
      throw new TidelogError('INVALID_VALUE', message);
    }
    if (type === ASCII) return readAscii(source.bytes, start, end) as V;
    if (type === NUMBER && length === 8) return source.view.getFloat64(start, true) as V;
    if (type === UTF8) return readUtf8(source.bytes, start, end) as V;
    if (type === UTF16 && length % 2 === 0) return readUtf16(source.view, start, end) as V;
    return decodeStructured(source, start, end, type) as V;
  }
}

/** A record's value, not copied. */
export const valueAt = (page: Page, at: number, value = new Encoded()): Encoded =>
  value.point(page, valueOffsetOf(page, at), valueLengthOf(page, at), valueTypeOf(page, at));

/** Encodes a prepared value, which cannot fail. The result is as for {@link encodeNumber}. */
export function loadValue(value: Exclude<PreparedValue, IncompleteValue>): Encoded {
  if (typeof value === 'string') return encodeText(value);
  return typeof value === 'number' ? encodeNumber(value) : value;
}

/** The result is shared, and good only until the next value is encoded. */
export function encodeNumber(value: number): Encoded {
  loaded.view.setFloat64(0, value, true);
  loaded.length = 8;
  loaded.type = NUMBER;
  loaded.source = value;
  return loaded;
}

function encodeText(text: string): Encoded {
  if (text.length * 3 > SCRATCH_BYTES) return encodeLongText(text);
  loaded.length = writeUtf8(loaded.bytes, text, 0);
  loaded.type = loaded.length === text.length ? ASCII : UTF8;
  loaded.source = text;
  return loaded.type === ASCII || text.isWellFormed() ? loaded : encodeBytes(toUtf16(text), UTF16);
}

function encodeLongText(text: string): Encoded {
  checkLength(text.length);
  if (!text.isWellFormed()) {
    checkLength(text.length * 2);
    return encodeBytes(toUtf16(text), UTF16);
  }
  const bytes = toUtf8(text);
  return encodeBytes(bytes, bytes.length === text.length ? ASCII : UTF8);
}

function encodeBytes(bytes: Uint8Array, type: number): Encoded {
  checkLength(bytes.length);
  if (bytes.length > WRAP_BYTES) return encodedFrom(bytes, type);
  if (bytes.length > 0) loaded.bytes.set(bytes);
  loaded.length = bytes.length;
  loaded.type = type;
  loaded.source = undefined;
  return loaded;
}

/** A subclass is left for the structured encoder, which checks it for properties of its own. */
function isPlainBytes(value: unknown): value is Uint8Array {
  if (!isBytes(value)) return false;
  const { constructor } = value;
  return constructor === Uint8Array || /^(Buffer|Uint8Array)$/.test(constructor.name);
}

function decodeStructured(source: ByteBuffer, start: number, end: number, type: number): unknown {
  try {
    if (type !== STRUCTURED && type !== EXTENDED)
      throw new Error(`${end - start} bytes of type ${type}`);
    return unpackStructured(source, start, end);
  } catch (cause) {
    const message = `A stored value cannot be decoded (${messageOf(cause)}). Overwrite or delete its key.`;
    throw new TidelogError('CORRUPT', message, { cause });
  }
}

function checkLength(length: number): void {
  if (length <= MAX_VALUE_BYTES) return;
  const message = 'The value takes more than the limit of 256 MiB. Split it over several keys.';
  throw new TidelogError('TOO_LARGE', message);
}
