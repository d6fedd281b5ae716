// Keys and values, as docs/format.md gives them.

import { Unpackr } from 'msgpackr';
import { sortKeyParts } from './runs.js';

const CLASSES = (
  'ArrayBuffer DataView Int8Array Uint8ClampedArray Int16Array Uint16Array Int32Array ' +
  'Uint32Array Float32Array Float64Array BigInt64Array BigUint64Array Float16Array'
).split(' ');

const messagePack = new Unpackr({ useRecords: false, mapsAsObjects: false });

const utf8 = (bytes: Buffer) => bytes.toString('utf8');
const utf16 = (bytes: Uint8Array) => Buffer.from(bytes).toString('utf16le');
const number = (bytes: Buffer) => bytes.readDoubleLE();
const copy = (bytes: Buffer) => new Uint8Array(bytes);
const bigint = (text: string): bigint =>
  text[0] === '-' ? -bigint(text.slice(1)) : BigInt(`0x${text}`);

const pairs = (items: any[]) =>
  Array.from({ length: items.length / 2 }, (_, i): [any, any] => [items[2 * i], items[2 * i + 1]]);

const FORMS: Record<string, (items: any[]) => unknown> = {
  u: () => undefined,
  n: ([text]) => bigint(text),
  s: ([bytes]) => utf16(bytes),
  d: ([ms]) => new Date(ms),
  b: ([kind, { buffer }]) => (kind === 0 ? buffer : new (globalThis as any)[CLASSES[kind]](buffer)),
  m: (items) => new Map(pairs(items)),
  e: (items) => new Set(items),
  p: ([fields]) => Object.setPrototypeOf(fields, null),
};

const EXTENDED_FORMS: typeof FORMS = {
  ...FORMS,
  r: ([source, flags, lastIndex]) => Object.assign(new RegExp(source, flags), { lastIndex }),
  l: ([href]) => new URL(href),
  x([name, hidden, enumerable]) {
    const given = { AggregateError: [[]], DOMException: [hidden.message, hidden.name] }[
      name as string
    ];
    const error = new (globalThis as any)[name](...(given ?? []));
    delete error.stack;
    for (const [key, value] of Object.entries(hidden)) Object.defineProperty(error, key, { value });
    return Object.assign(error, enumerable);
  },
  o: ([type, bytes]) => new Blob([bytes], { type }),
  f: ([type, name, lastModified, bytes]) => new File([bytes], name, { type, lastModified }),
};

function structured(node: any, forms: typeof FORMS): unknown {
  const read = (item: unknown) => structured(item, forms);
  if (node instanceof Uint8Array) return new Uint8Array(node);
  if (node === null || typeof node !== 'object') return node;
  if (node instanceof Map) return Object.fromEntries(pairs([...node].flat().map(read)));
  const isForm = typeof node[0] === 'string' && node[0][0] === '\0';
  return isForm ? forms[node[0][1]](node.slice(1).map(read)) : node.map(read);
}

type Decoders = Record<number, (bytes: Buffer) => unknown>;

export const KEY_TYPES: Decoders = {
  1: utf8,
  2: utf16,
  3: number,
  4: (bytes) => bigint(utf8(bytes)),
  5: copy,
  6: (bytes) => sortKeyParts(bytes)[0],
};

export const VALUE_TYPES: Decoders = {
  1: (bytes) => bytes.toString('ascii'),
  2: utf8,
  3: utf16,
  4: number,
  5: copy,
  6: (bytes) => structured(messagePack.unpack(bytes), FORMS),
  7: (bytes) => structured(messagePack.unpack(bytes), EXTENDED_FORMS),
};
