import type { Codec } from '../api/data.js';
import { describeNonPart, KEY_PARTS, type KeyPart } from '../api/key-order.js';
import { compareBytes, isBytes } from '../base/bytes.js';
import { Encoded, scratch } from '../base/encoded.js';
import { kindOf, TidelogError } from '../base/errors.js';
import { MAX_KEY_BYTES } from '../base/limits.js';
import { parseHex, readUtf16, readUtf8, toUtf16, toUtf8, writeUtf8 } from '../base/text.js';
import { hashKey } from './key-hash.js';
import type { Page } from './page.js';
import { HEADER_BYTES, keyLengthOf, keyTypeOf } from './record.js';
import {
  encodePrefix,
  encodeSortKey,
  fromCodeUnits,
  keyTooLarge,
  SortKeyReader,
  type SortKeyWriter,
  undecodableKey,
} from './sort-key.js';
import { CheckedCodec } from './user-codec.js';

const UTF8 = 1;
const UTF16 = 2;
const NUMBER = 3;
const BIGINT = 4;
const BYTES = 5;
const ARRAY = 6;

/** Up to this length, a loop over the characters beats a call into the platform. */
const SHORT_KEY = 48;

/** Shared by all stores: no user code runs between filling it and using it. */
const loaded = scratch(MAX_KEY_BYTES * 3);

/** An array key, already encoded, as reading an array may run user code. */
class ArrayKey {
  constructor(readonly bytes: Uint8Array) {}
}

/** A store's keys, to and from their stored form. */
export class Keys<K> {
  private readonly codec: CheckedCodec<K> | undefined;

  /** @param hashMask Clears bits of every hash. Tests use it to force collisions. */
  constructor(
    codec: Codec<K> | undefined,
    private readonly secret: number,
    private readonly hashMask = -1,
  ) {
    this.codec = codec && new CheckedCodec(codec, 'keyCodec');
  }

  /** Whether keys are stored as they are, with no codec. */
  get plain(): boolean {
    return this.codec === undefined;
  }

  /** Runs whatever user code a key needs, so that {@link load} need run none. */
  prepare(key: K): unknown {
    if (this.codec !== undefined) return new Uint8Array(this.codec.encode(key));
    return typeof key === 'object' && Array.isArray(key) ? prepareArray(key) : key;
  }

  /** Encodes a prepared key into scratch space, good until the next call of any store. */
  load(key: unknown): Encoded {
    if (typeof key === 'string') {
      if (key.length > SHORT_KEY || !loadAscii(key)) loadText(key);
      loaded.source = key;
    } else if (typeof key === 'number') {
      loadNumber(key);
      loaded.source = key + 0;
    } else {
      loadRare(key);
      loaded.source = undefined;
    }
    loaded.hash = hashKey(loaded.view, 0, loaded.length, loaded.type, this.secret) & this.hashMask;
    return loaded;
  }

  encode(key: K): Encoded {
    return this.load(this.prepare(key));
  }

  /** The hash of a record's key. */
  hashAt(page: Page, at: number): number {
    const length = keyLengthOf(page, at);
    const type = keyTypeOf(page, at);
    return hashKey(page.view, at + HEADER_BYTES, length, type, this.secret) & this.hashMask;
  }

  /** A record's key with its hash, not copied. */
  at(page: Page, at: number): Encoded {
    const key = keyAt(page, at, new Encoded());
    key.hash = this.hashAt(page, at);
    return key;
  }

  decode(key: Encoded): K {
    if (this.codec) return this.codec.decode(key.bytes.slice(key.offset, key.offset + key.length));
    return decodePlain(key) as K;
  }

  /** The key that a sort key's part stands for. */
  fromPart(part: KeyPart): K {
    return this.codec ? this.decode(this.loadPart(part)) : (part as K);
  }

  /** As {@link load}, for the key that a sort key's part stands for. It runs no user code. */
  loadPart(part: KeyPart): Encoded {
    return this.load(Array.isArray(part) ? prepareArray(part) : part);
  }

  /** Something that a `Map` finds equal just when the keys are equal. */
  identify(userKey: K): unknown {
    const key = this.prepare(userKey);
    if (key instanceof ArrayKey) return `\0a${fromCodeUnits(key.bytes)}`;
    if (isBytes(key)) return `\0b${fromCodeUnits(key)}`;
    return typeof key === 'string' && key.startsWith('\0') ? `\0s${key}` : key;
  }

  /** A test for a user's keys. Bytes also match what a `keyCodec` writes. */
  startingWith(prefix: unknown): (key: K) => boolean {
    if (typeof prefix === 'string') {
      return (key) => typeof key === 'string' && key.startsWith(prefix);
    }
    const start = encodePrefix(prefix);
    return (key) => {
      const encoded = this.encode(key);
      const sortKey = encodeSortKey((writer) => writeSortKey(writer, encoded))!;
      return compareBytes(sortKey.subarray(0, start.length), start) === 0;
    };
  }
}

function decodePlain({ bytes, view, offset, length, type }: Encoded): KeyPart {
  const end = offset + length;
  if (type === UTF8) return readUtf8(bytes, offset, end);
  if ((type === NUMBER && length !== 8) || (type === UTF16 && length % 2)) throw undecodableKey();
  if (type === NUMBER) return view.getFloat64(offset, true);
  if (type === UTF16) return readUtf16(view, offset, end);
  if (type === ARRAY) return new SortKeyReader(bytes, offset, end).part();
  if (type !== BIGINT) return bytes.slice(offset, end);
  const bigint = parseHex(readUtf8(bytes, offset, end));
  if (bigint === undefined) throw undecodableKey();
  return bigint;
}

/** The start of a stored key, as text for a message. It runs no user code. */
export function describeKey(key: Encoded): string {
  const show = (part: KeyPart): string => {
    if (Array.isArray(part)) return `[${part.map(show).join(', ')}]`;
    if (isBytes(part)) return `bytes ${part.join(' ')}`;
    return typeof part === 'string' || part instanceof Date ? JSON.stringify(part) : String(part);
  };
  const text = show(decodePlain(key));
  return text.length > 80 ? `${text.slice(0, 80)}…` : text;
}

/** Appends the sort key of a stored key. It runs no user code, and always gives true. */
export function writeSortKey(writer: SortKeyWriter, key: Encoded): boolean {
  if (key.type === UTF8 && writer.asciiString(key.bytes, key.offset, key.length)) return true;
  if (key.type !== ARRAY) return writer.part(decodePlain(key));
  writer.raw(key, key.offset, key.length);
  return true;
}

function prepareArray(key: readonly unknown[]): ArrayKey {
  const bytes = encodeSortKey((writer) => writer.part(key));
  if (bytes) return new ArrayKey(bytes);
  const message = `The key is ${describeNonPart(key)}. Each element must be ${KEY_PARTS}.`;
  throw new TidelogError('INVALID_KEY', message);
}

/** Points `key` at a record's key, and leaves its hash as it was. */
export const keyAt = (page: Page, at: number, key: Encoded): Encoded =>
  key.point(page, at + HEADER_BYTES, keyLengthOf(page, at), keyTypeOf(page, at));

/** Writes whole words, which is how the hash reads them back. False if the key is not ASCII. */
function loadAscii(key: string): boolean {
  const { view } = loaded;
  const { length } = key;
  let seen = 0;
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    const a = key.charCodeAt(i);
    const b = key.charCodeAt(i + 1);
    const c = key.charCodeAt(i + 2);
    const d = key.charCodeAt(i + 3);
    seen |= a | b | c | d;
    view.setInt32(i, a | (b << 8) | (c << 16) | (d << 24), true);
  }
  for (; i < length; i++) {
    const unit = key.charCodeAt(i);
    seen |= unit;
    view.setUint8(i, unit);
  }
  loaded.length = length;
  loaded.type = UTF8;
  return seen < 0x80;
}

function loadText(key: string): void {
  // Clear the source first: a key that is refused may have overwritten the previous one's bytes.
  loaded.source = undefined;
  checkLength(key.length);
  if (!key.isWellFormed()) return loadBytes(toUtf16(key), UTF16);
  loaded.length = checkLength(writeUtf8(loaded.bytes, key, 0));
  loaded.type = UTF8;
}

/** As in a `Map`, -0 is 0 and every NaN is the same key. */
function loadNumber(key: number): void {
  if (key === key) loaded.view.setFloat64(0, key + 0, true);
  else loaded.bytes.set([0, 0, 0, 0, 0, 0, 0xf8, 0x7f]);
  loaded.length = 8;
  loaded.type = NUMBER;
}

function loadRare(key: unknown): void {
  if (key instanceof ArrayKey) return loadBytes(key.bytes, ARRAY);
  if (isBytes(key)) return loadBytes(key, BYTES);
  if (typeof key === 'bigint') return loadBytes(toUtf8(key.toString(16)), BIGINT);
  throw new TidelogError(
    'INVALID_KEY',
    `A key must be a string, a number, a bigint, a Uint8Array or an array, not ${kindOf(key)}. ` +
      'For other types, open the store with a keyCodec.',
  );
}

function loadBytes(bytes: Uint8Array, type: number): void {
  loaded.length = checkLength(bytes.length);
  loaded.type = type;
  if (bytes.length > 0) loaded.bytes.set(bytes);
}

function checkLength(length: number): number {
  if (length > MAX_KEY_BYTES) throw keyTooLarge();
  return length;
}
