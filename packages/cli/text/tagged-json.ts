// JSON for every key and value that a store can hold. What JSON lacks is an object with one field,
// its tag, as in {"$bigint": "12"}. A user's object that looks like that is wrapped in $object.
// An instance of a class such as URL is $object too, with an array of the class's name and its
// parts: a tag of its own would change what a line such as {"$url": "a"} has always meant.

import { createBlob, errorFrom, errorParts, knownBytesOf } from '../../core/internal.js';
import { checkNumbers, checkStructure } from './json-limits.js';

type Fields = Record<string, unknown>;
type View = new (buffer: ArrayBuffer) => unknown;

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const ISO_TIME = /^([+-]\d\d)?\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d))?$/;
const VIEWS = ['DataView', 'Uint8ClampedArray', 'BigInt64Array', 'BigUint64Array']
  .concat(['Int8', 'Int16', 'Uint16', 'Int32', 'Uint32'].map((type) => `${type}Array`))
  .concat(['Float16', 'Float32', 'Float64'].map((type) => `${type}Array`));
const INVALID = Symbol();

/** For each tag, what it holds and how that is read. */
const TAGS = new Map<string, [expected: string, read: (held: unknown) => unknown]>([
  ['$undefined', ['true', (held) => (held === true ? undefined : INVALID)]],
  ['$number', ['"NaN", "Infinity", "-Infinity" or "-0"', text(/^(NaN|-?Infinity|-0)$/, Number)]],
  ['$bigint', ['digits in quotes', text(/^-?\d+$/, BigInt)]],
  ['$date', ['a time with its zone, such as "2030-01-31T12:00:00Z"', readDate]],
  ['$bytes', ['base 64', binary((buffer) => new Uint8Array(buffer))]],
  ['$ArrayBuffer', ['base 64', binary((buffer) => buffer)]],
  ['$set', ['an array', (held) => (Array.isArray(held) ? new Set(held.map(fromTagged)) : INVALID)]],
  ['$map', ['an array of [key, value] pairs', readMap]],
  [
    '$object',
    ['an object, or a class with its parts, such as ["URL", "https://example.com"]', readObject],
  ],
  ['$nullPrototype', ['an object', readNullPrototype]],
]);
for (const name of VIEWS) {
  const view = (buffer: ArrayBuffer): unknown => new ((globalThis as Fields)[name] as View)(buffer);
  TAGS.set(`$${name}`, ['base 64 of whole elements', binary(view)]);
}

/** Any key or value of a store, as JSON on one line. */
export const toJson = (value: unknown): string => JSON.stringify(toTagged(value));

/** The reverse of {@link toJson}. Throws an error whose message says what is wrong. */
export function fromJson(json: string): unknown {
  checkStructure(json);
  const parsed: unknown = JSON.parse(json);
  checkNumbers(json);
  return fromTagged(parsed);
}

function toTagged(value: unknown): unknown {
  if (value === undefined) return { $undefined: true };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (Object.is(value, -0)) return { $number: '-0' };
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(toTagged);
  if (value instanceof Date) return { $date: value.toJSON() };
  if (value instanceof Set) return { $set: [...value].map(toTagged) };
  if (value instanceof Map) return { $map: [...value].map(toTagged) };
  if (value instanceof ArrayBuffer) return { $ArrayBuffer: Buffer.from(value).toString('base64') };
  if (ArrayBuffer.isView(value)) {
    const tag = value instanceof Uint8Array ? '$bytes' : `$${value.constructor.name}`;
    const { buffer, byteOffset, byteLength } = value;
    return { [tag]: Buffer.from(buffer, byteOffset, byteLength).toString('base64') };
  }
  const parts = instanceParts(value);
  if (parts) return { $object: parts.map(toTagged) };
  const fields = mapFields(value as Fields, toTagged);
  if (Object.getPrototypeOf(value) === null) return { $nullPrototype: fields };
  return tagOf(fields) ? { $object: fields } : fields;
}

function instanceParts(value: object): unknown[] | undefined {
  if (value instanceof URL) return ['URL', value.href];
  if (value instanceof RegExp) return ['RegExp', value.source, value.flags, value.lastIndex];
  if (value instanceof Error) {
    return errorParts(value, (Object.getPrototypeOf(value) as Error).constructor.name);
  }
  if (!(value instanceof Blob)) return undefined;
  const bytes = Buffer.from(knownBytesOf(value)!).toString('base64');
  return value instanceof File
    ? ['File', value.type, value.name, value.lastModified, bytes]
    : ['Blob', value.type, bytes];
}

function readObject(held: unknown): unknown {
  if (isFields(held)) return mapFields(held, fromTagged);
  if (!Array.isArray(held)) return INVALID;
  const parts = held.map(fromTagged);
  const [className, first, second, third] = parts as [unknown, string, string, number];
  const readBlob = (file?: { name: string; lastModified: number }): unknown =>
    binary((buffer) => createBlob(new Uint8Array(buffer), first, file))(parts.at(-1));
  if (typeof className !== 'string') return INVALID;
  const types = parts.slice(1).map((part) => typeof part);
  switch (`${className}(${types.join()})`) {
    case 'URL(string)':
      return URL.canParse(first) ? new URL(first) : INVALID;
    case 'RegExp(string,string,number)':
      return readRegExp(first, second, third);
    case 'Blob(string,string)':
      return readBlob();
    case 'File(string,string,number,string)':
      return readBlob({ name: second, lastModified: third });
    default:
      return errorFrom(parts) ?? INVALID;
  }
}

function readRegExp(source: string, flags: string, lastIndex: number): unknown {
  try {
    return Object.assign(new RegExp(source, flags), { lastIndex });
  } catch {
    return INVALID;
  }
}

function fromTagged(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(fromTagged);
  if (!isFields(json)) return json;
  const tag = tagOf(json);
  if (!tag) return mapFields(json, fromTagged);
  const [expected, read] = TAGS.get(tag)!;
  const value = read(json[tag]);
  if (value === INVALID) throw new Error(`${tag} must hold ${expected}`);
  return value;
}

function tagOf(fields: Fields): string | undefined {
  const names = Object.keys(fields);
  return names.length === 1 && TAGS.has(names[0]!) ? names[0] : undefined;
}

/** Whether a value is an object, and not an array. */
export function isFields(json: unknown): json is Fields {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

/** Uses `fromEntries`, which creates a field called `__proto__` instead of setting the prototype. */
function mapFields(fields: Fields, convert: (value: unknown) => unknown): Fields {
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, convert(value)]));
}

function text(form: RegExp, convert: (held: string) => unknown): (held: unknown) => unknown {
  return (held) => (typeof held === 'string' && form.test(held) ? convert(held) : INVALID);
}

function binary(wrap: (buffer: ArrayBuffer) => unknown): (held: unknown) => unknown {
  return text(BASE64, (held) => {
    if (held.replace(/=+$/, '').length % 4 === 1) return INVALID;
    try {
      return wrap(new Uint8Array(Buffer.from(held, 'base64')).buffer);
    } catch {
      return INVALID;
    }
  });
}

/** `null` stands for an invalid date. Only ISO dates are accepted, and no 30 February. */
function readDate(held: unknown): unknown {
  if (held === null) return new Date(NaN);
  if (typeof held !== 'string' || !ISO_TIME.test(held)) return INVALID;
  const [day = ''] = held.split(/[T ]/);
  const date = new Date(held.replace(' ', 'T').replace(/([+-]\d\d)(\d\d)$/, '$1:$2'));
  return date.toJSON() && new Date(day).toJSON()?.startsWith(day) ? date : INVALID;
}

function readMap(held: unknown): unknown {
  const isPair = (each: unknown): boolean => Array.isArray(each) && each.length === 2;
  if (!Array.isArray(held) || !held.every(isPair)) return INVALID;
  return new Map(held.map(fromTagged) as [unknown, unknown][]);
}

function readNullPrototype(held: unknown): unknown {
  return isFields(held) ? Object.setPrototypeOf(mapFields(held, fromTagged), null) : INVALID;
}
