// The reader's place is module state, as it runs on every read of an object and never calls out.
// Every length is checked against the bytes that are left.

import { type ByteBuffer, viewOf } from '../../base/bytes.js';
import { MAX_VALUE_DEPTH } from '../../base/limits.js';
import { parseHex, readUtf16, readUtf8 } from '../../base/text.js';
import { createBlob, type IncompleteValue } from './blobs.js';
import { errorFrom, isFields } from './errors.js';
import { BINARY_CLASSES, Form, Token } from './forms.js';
import { findName, type StoredName } from './read-name.js';
import { readShortText } from './read-text.js';
import { type Fields, setField, SHARED_SITE } from './set-field.js';

type ViewClass = new (buffer: ArrayBufferLike) => ArrayBufferView;

const NO_BYTES: Uint8Array = new Uint8Array(0);
const NO_VIEW = viewOf(NO_BYTES);
/** One constant object, whose fields are quicker to reach than variables of the module. */
const input = { bytes: NO_BYTES, view: NO_VIEW, at: 0, end: 0 };
/** While an incomplete value is copied: its Blobs, by the offsets of their gaps. */
let unreadBlobs: ReadonlyMap<number, Blob> | undefined;

const malformed = (): Error => new Error('it is not well formed');

/** Decodes the bytes from `start` to `stop` into a value that shares nothing with them, or throws. */
export function unpackStructured(source: ByteBuffer, start: number, stop: number): unknown {
  input.bytes = source.bytes;
  input.view = source.view;
  input.at = start;
  input.end = Math.min(stop, input.bytes.length);
  try {
    const value = read(0);
    if (input.at !== stop) throw malformed();
    return value;
  } finally {
    input.bytes = NO_BYTES;
    input.view = NO_VIEW;
  }
}

/** A copy of a value whose Blobs have not been read. It shares them, as they cannot change. */
export function unpackIncomplete({ encoded, gaps }: IncompleteValue): unknown {
  unreadBlobs = gaps;
  try {
    return unpackStructured(encoded, 0, encoded.length);
  } finally {
    unreadBlobs = undefined;
  }
}

/** Passes over `count` bytes, and gives where they start. */
function take(count: number): number {
  if (count > input.end - input.at) throw malformed();
  return (input.at += count) - count;
}

const lengthAfter = (isWide: boolean): number =>
  isWide ? input.view.getUint32(take(4)) : input.view.getUint16(take(2));

function read(depth: number): unknown {
  const token = input.bytes[take(1)]!;
  if (token < Token.ShortMap) return token;
  if (token < Token.ShortArray) return readFields(token - Token.ShortMap, depth);
  if (token < Token.ShortText) return readArray(token - Token.ShortArray, depth);
  if (token < Token.Null) {
    const length = token - Token.ShortText;
    return readShortText(input, take(length) - 1, length + 1);
  }
  if (token >= 0xe0) return token - 0x100;
  if (token === Token.Float64) return input.view.getFloat64(take(8));
  if (token === Token.Int16) return input.view.getInt16(take(2));
  if (token === Token.Int32) return input.view.getInt32(take(4));
  if (token === Token.False || token === Token.True) return token === Token.True;
  if (token === Token.Null) return null;
  if (token === Token.Int64) return input.view.getBigInt64(take(8));
  if (token >= Token.Map) return readFields(lengthAfter(token > Token.Map), depth);
  if (token >= Token.Array) return readArray(lengthAfter(token > Token.Array), depth);
  if (token >= Token.Text) return readText(lengthAfter(token > Token.Text));
  if (token !== Token.Bytes && token !== Token.Bytes + 1) throw malformed();
  return input.bytes.slice(take(lengthAfter(token > Token.Bytes)), input.at);
}

const readText = (length: number): string => readUtf8(input.bytes, take(length), input.at);

function readFields(count: number, depth: number): Fields {
  // A form, such as that of a null prototype, is a level here but was not one to the writer.
  if (depth > 2 * MAX_VALUE_DEPTH) throw malformed();
  const fields: Fields = {};
  const { view, end } = input;
  let previous: StoredName | undefined;
  for (; count > 0; count--) {
    let name = previous?.next;
    if (!name?.isAt(view, input.at, end)) {
      name = findName(input, input.at, end);
      if (previous && name) previous.next = name;
    }
    previous = name;
    if (name) {
      input.at += name.size;
      name.assign(fields, read(depth + 1));
    } else {
      const text = read(depth + 1);
      setField(fields, typeof text === 'string' ? text : fail(), read(depth + 1), SHARED_SITE);
    }
  }
  return fields;
}

function readArray(count: number, depth: number): unknown {
  if (depth > 2 * MAX_VALUE_DEPTH) throw malformed();
  const isForm =
    count > 0 && input.bytes[input.at] === Token.ShortText + 2 && input.bytes[input.at + 1] === 0;
  const letter = isForm ? String.fromCharCode(input.bytes[take(3) + 2]!) : undefined;
  const items: unknown[] = [];
  for (let i = isForm ? 1 : 0; i < count; i++) items.push(read(depth + 1));
  return letter === undefined ? items : fromForm(letter, items);
}

function fromForm(letter: string, items: unknown[]): unknown {
  const [first, second] = items;
  if (letter === Form.Set) return new Set(items);
  if (letter === Form.Map && items.length % 2 === 0) {
    const map = new Map<unknown, unknown>();
    for (let i = 0; i < items.length; i += 2) map.set(items[i], items[i + 1]);
    return map;
  }
  if (letter === Form.Undefined && items.length === 0) return undefined;
  if (letter === Form.Binary && items.length === 2 && second instanceof Uint8Array) {
    const name = BINARY_CLASSES[first as number] ?? '';
    if (name === 'ArrayBuffer') return second.buffer;
    const View = Reflect.get(globalThis, name) as ViewClass | undefined;
    if (View) return new View(second.buffer);
  }
  if (items.length !== 1 || letter === Form.URL) return fromExtendedForm(letter, items) ?? fail();
  if (letter === Form.Date && typeof first === 'number') return new Date(first);
  if (letter === Form.BigInt && typeof first === 'string') return parseHex(first) ?? fail();
  if (letter === Form.String && first instanceof Uint8Array)
    return readUtf16(viewOf(first), 0, first.length);
  return letter === Form.NullPrototype && isFields(first)
    ? Object.setPrototypeOf(first, null)
    : fail();
}

function fromExtendedForm(letter: string, items: unknown[]): object | undefined {
  const [first, second, third] = items as [string, string, number];
  const types = items.map((item) => (item instanceof Uint8Array ? 'bytes' : typeof item)).join();
  if (letter === Form.Error) return errorFrom(items);
  if (letter === Form.URL && types === 'string') return new URL(first);
  if (letter === Form.RegExp && types === 'string,string,number') {
    return Object.assign(new RegExp(first, second), { lastIndex: third });
  }
  const isFile = letter === Form.File && types === 'string,string,number,bytes';
  if (!isFile && !(letter === Form.Blob && types === 'string,bytes')) return undefined;
  const bytes = items.at(-1) as Uint8Array;
  const file = isFile ? { name: second, lastModified: third } : undefined;
  return unreadBlobs?.get(input.at - bytes.length) ?? createBlob(bytes, first, file);
}

function fail(): never {
  throw malformed();
}
