// How a store's keys and values appear on the wire. The other way, both go by `toTextOrArray`.

import { isUtf8 } from 'node:buffer';
import { type Bytes, fromArray, fromText } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';

/** The bytes that name a key, or `undefined` if none do. Bytes that are UTF-8 name a string. */
export function wireKey(key: unknown): Bytes | undefined {
  if (typeof key === 'string') return key.isWellFormed() ? fromText(key) : undefined;
  return key instanceof Uint8Array && !isUtf8(key) ? fromArray(key) : undefined;
}

/** Any value, to read. What has no bytes of its own is JSON. */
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

/** A value to edit. JSON is refused, since the edit would turn the program's object into text. */
export function editableValue(value: unknown): Bytes {
  const isPlain = ['string', 'number', 'bigint'].includes(typeof value);
  if (isPlain || value instanceof Uint8Array) return wireValue(value);
  throw wrongType();
}

function forJson(_name: string, part: unknown): unknown {
  if (typeof part === 'bigint') return String(part);
  const isList = part instanceof Map || part instanceof Set || ArrayBuffer.isView(part);
  return isList ? Array.from(part as Iterable<unknown>) : part;
}

const wrongType = (): Refusal =>
  new Refusal('WRONGTYPE Operation against a key holding the wrong kind of value');
