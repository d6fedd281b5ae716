// Converts keys, values and writes to and from the arguments of Redis commands.

import { isUtf8 } from 'node:buffer';
import { type Codec, type Expiry, TidelogError, type Write } from '../../core/index.js';
import { check, messageOf } from '../../core/internal.js';
import type { ClientKey } from './api.js';

/** A command's name, its key and any other arguments. */
export type Request = [string, Buffer, ...(Buffer | string)[]];

/** Always a copy, since the request may wait for a connection while the caller reuses its bytes. */
function toBytes(given: unknown): Buffer | undefined {
  if (given instanceof Uint8Array) return Buffer.from(given);
  return typeof given === 'string' && given.isWellFormed() ? Buffer.from(given) : undefined;
}

/** Text if the bytes are UTF-8, and otherwise a copy of them. */
export const fromBytes = (bytes: Buffer): ClientKey =>
  isUtf8(bytes) ? bytes.toString() : new Uint8Array(bytes);

/** Encodes a key. Throws `INVALID_KEY` if it is neither bytes nor well-formed text. */
export function keyBytes(key: unknown): Buffer {
  const bytes = toBytes(key);
  if (bytes) return bytes;
  const message = 'A key on a server is a string with no lone surrogate, or a Uint8Array.';
  throw new TidelogError('INVALID_KEY', message);
}

/** The glob pattern for the keys that start with `options.prefix`. */
export function patternFor(options: unknown): Buffer {
  const { prefix = '' } = check.checkOptions('a listing', prefixShape, options);
  const literal = keyBytes(prefix).toString('latin1');
  return Buffer.from(`${literal.replace(/[\\*?[\]]/g, '\\$&')}*`, 'latin1');
}

const prefixShape = { prefix: check.setting('a string or a Uint8Array', toBytes) };

const expiryShape = {
  ttl: check.durationSetting,
  expiresAt: check.numberSetting('a finite number of milliseconds', Number.isFinite),
};

function expiryArguments(options: Expiry | undefined): string[] {
  if (options === undefined) return [];
  const { ttl, expiresAt } = check.checkOptions('a write', expiryShape, options);
  if (expiresAt === undefined) return ttl === undefined ? [] : ['PX', String(Math.ceil(ttl))];
  if (ttl !== undefined) {
    throw new TidelogError('INVALID_OPTIONS', 'Give either ttl or expiresAt, not both.');
  }
  // Redis refuses a time outside these, which in a batch would fail one write and apply the rest.
  return ['PXAT', String(Math.min(Math.max(1, Math.ceil(expiresAt)), Number.MAX_SAFE_INTEGER))];
}

/** Encodes a client's writes and decodes its values, with its codec if it has one. */
export class Encoder<V> {
  constructor(private readonly codec: Codec<V> | undefined) {}

  decode(bytes: Buffer): V {
    const { codec } = this;
    return codec
      ? withCodecErrors(() => codec.decode(new Uint8Array(bytes)))
      : (fromBytes(bytes) as V);
  }

  set(key: ClientKey, value: V, expiry: Expiry | undefined): Request {
    const { codec } = this;
    const bytes = toBytes(codec ? withCodecErrors(() => codec.encode(value)) : value);
    if (bytes) return ['set', keyBytes(key), bytes, ...expiryArguments(expiry)];
    const message =
      'A value on a server is a string with no lone surrogate, or a Uint8Array. ' +
      'Convert it, or connect with a codec whose encode gives bytes.';
    throw new TidelogError('INVALID_VALUE', message);
  }

  batch(writes: Iterable<Write<ClientKey, V>>): Request[] {
    const malformed = (): TidelogError =>
      new TidelogError(
        'INVALID_OPTIONS',
        "A batch is a list of { type: 'set', key, value } and { type: 'delete', key }.",
      );
    if (!(Symbol.iterator in Object(writes))) throw malformed();
    return Array.from(writes, (write) => {
      if (write?.type === 'delete') return ['del', keyBytes(write.key)];
      if (write?.type !== 'set') throw malformed();
      // eslint-disable-next-line @typescript-eslint/no-unused-vars
      const { type, key, value, ...expiry } = write;
      return this.set(key, value, expiry);
    });
  }
}

function withCodecErrors<T>(useCodec: () => T): T {
  try {
    return useCodec();
  } catch (cause) {
    throw new TidelogError('INVALID_VALUE', `The codec threw: ${messageOf(cause)}`, { cause });
  }
}
