// Converts a store's keys and values to RESP bytes. `toTextOrArray` converts both back.

import { isUtf8 } from 'node:buffer';
import { type Bytes, fromArray, fromText } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';

/**
 * A key's bytes, or `undefined` if clients cannot name it. Bytes that are valid UTF-8 always name a
 * string key, so a `Uint8Array` key with such bytes is unreachable.
 */
export function wireKey(key: unknown): Bytes | undefined {
  if (typeof key === 'string') return key.isWellFormed() ? fromText(key) : undefined;
  return key instanceof Uint8Array && !isUtf8(key) ? fromArray(key) : undefined;
}

/** A value's bytes. Anything but text, bytes or a number is sent as JSON. */
export function wireValue(value: unknown): Bytes {
  if (typeof value === 'string') return fromText(value);
  if (value instanceof Uint8Array) return fromArray(value);
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  try {
    return fromText(JSON.stringify(value, forJson));
  } catch {
    throw wrongType();
  }
}

/** A value's bytes, for editing. Objects are refused, since the edit would turn them into text. */
export function editableValue(value: unknown): Bytes {
  const isPlain = ['string', 'number', 'bigint'].includes(typeof value);
  if (isPlain || value instanceof Uint8Array) return wireValue(value);
  throw wrongType();
}

function forJson(_name: string, part: unknown): unknown {
  if (typeof part === 'bigint' || part instanceof RegExp) return String(part);
  if (part instanceof Error) return { ...part, name: part.name, message: part.message };
  if (part instanceof Blob) {
    const { name, type, size } = part as Partial<File>;
    return { name, type, size };
  }
  const isList = part instanceof Map || part instanceof Set || ArrayBuffer.isView(part);
  return isList ? Array.from(part as Iterable<unknown>) : part;
}

const wrongType = (): Refusal =>
  new Refusal('WRONGTYPE Operation against a key holding the wrong kind of value');
