import type { Codec } from '../api/data.js';
import { isBytes } from '../base/bytes.js';
import { Encoded, scratch } from '../base/encoded.js';
import { kindOf, TidelogError } from '../base/errors.js';
import { MAX_KEY_BYTES } from '../base/limits.js';
import { parseHex, readUtf16, readUtf8, toUtf16, toUtf8, writeUtf8 } from '../base/text.js';
import { hashKey } from './key-hash.js';
import type { Page } from './page.js';
import { HEADER_BYTES, keyLengthOf, keyTypeOf } from './record.js';
import { CheckedCodec } from './user-codec.js';

const UTF8 = 1;
const UTF16 = 2;
const NUMBER = 3;
const BIGINT = 4;
const BYTES = 5;

/** Up to this length, a loop over the characters beats a call into the platform. */
const SHORT_KEY = 48;

/** Shared by all stores: no user code runs between filling it and using it. */
const loaded = scratch(MAX_KEY_BYTES * 3);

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
    return this.codec === undefined ? key : new Uint8Array(this.codec.encode(key));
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

  decode({ bytes, view, offset, length, type }: Encoded): K {
    const end = offset + length;
    if (this.codec) return this.codec.decode(bytes.slice(offset, end));
    if (type === UTF8) return readUtf8(bytes, offset, end) as K;
    if ((type === NUMBER && length !== 8) || (type === UTF16 && length % 2)) throw undecodable();
    if (type === NUMBER) return view.getFloat64(offset, true) as K;
    if (type === UTF16) return readUtf16(view, offset, end) as K;
    if (type !== BIGINT) return bytes.slice(offset, end) as K;
    const bigint = parseHex(readUtf8(bytes, offset, end));
    if (bigint === undefined) throw undecodable();
    return bigint as K;
  }

  /** A test for stored keys. Bytes also match what a `keyCodec` wrote. */
  startingWith(prefix: unknown): (key: Encoded) => boolean {
    if (typeof prefix === 'string') {
      return (key) => {
        const decoded = this.decode(key);
        return typeof decoded === 'string' && decoded.startsWith(prefix);
      };
    }
    if (!isBytes(prefix)) {
      const message = `A prefix must be a string or a Uint8Array, not ${kindOf(prefix)}.`;
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    const start = new Uint8Array(prefix);
    return ({ type, length, bytes, offset }) =>
      type === BYTES &&
      length >= start.length &&
      start.every((byte, i) => byte === bytes[offset + i]);
  }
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
  if (isBytes(key)) return loadBytes(key, BYTES);
  if (typeof key === 'bigint') return loadBytes(toUtf8(key.toString(16)), BIGINT);
  throw new TidelogError(
    'INVALID_KEY',
    `A key must be a string, a number, a bigint or a Uint8Array, not ${kindOf(key)}. ` +
      'For other types, open the store with a keyCodec.',
  );
}

function loadBytes(bytes: Uint8Array, type: number): void {
  loaded.length = checkLength(bytes.length);
  loaded.type = type;
  if (bytes.length > 0) loaded.bytes.set(bytes);
}

function checkLength(length: number): number {
  if (length <= MAX_KEY_BYTES) return length;
  const advice = 'Use a shorter key, or a hash of this one.';
  throw new TidelogError('TOO_LARGE', `The key takes more than the limit of 64 KiB. ${advice}`);
}

const undecodable = (): TidelogError =>
  new TidelogError('CORRUPT', 'A stored key cannot be decoded. Restore the store from a backup.');
