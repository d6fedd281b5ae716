import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { MAX_VALUE_BYTES, MiB } from '../../base/limits.js';
import { nest, pack } from './round-trip.rig.js';

function refusalOf(value) {
  try {
    pack(value);
  } catch (error) {
    return error;
  }
  throw new Error('The value was accepted');
}

const cycle = { list: [] };
cycle.list.push(cycle);
const ownCause = new Error();
ownCause.cause = ownCause;

test.each([
  ['a function', () => {}, ''],
  ['a symbol', Symbol(), ''],
  ['a class instance', new (class User {})(), ''],
  ['a class named like a built-in', new (class Object {})(), ''],
  [
    'a field of an array subclass',
    new (class extends Array {
      page = 1;
    })(),
    '.page',
  ],
  [
    'a field of a map subclass',
    new (class extends Map {
      limit = 1;
    })(),
    '.limit',
  ],
  [
    'a field of a typed array subclass',
    new (class extends Uint8Array {
      a = 1;
    })(),
    '.a',
  ],
  ['a class instance from another realm', runInNewContext('new (class A {})()'), ''],
  ['an object that inherits', Object.create({ a: 1 }), ''],
  ['a counterfeit date', Object.create(Date.prototype), ''],
  ['a boxed primitive', Object(1), ''],
  ['a property on a regular expression', Object.assign(/a/, { a: 1 }), '.a'],
  ['a property on a URL', Object.assign(new URL('a:b'), { a: 1 }), '.a'],
  ['a counterfeit URL', Object.create(URL.prototype), ''],
  ['an error subclass', new (class HttpError extends Error {})(), ''],
  ['a bad cause', new Error('', { cause: Symbol() }), '.cause'],
  ['a bad property of an error', Object.assign(new Error(), { retry() {} }), '.retry'],
  ['an error that is its own cause', ownCause, '.cause'],
  ['a promise', Promise.resolve(), ''],
  ['a SharedArrayBuffer', new SharedArrayBuffer(1), ''],
  ['an arguments object', runInNewContext('(function () { return arguments })()'), ''],
  ['a toJSON method', { toJSON() {} }, '.toJSON'],
  ['a symbol key', { [Symbol('s')]: 1 }, '[Symbol("s")]'],
  ['a hole', Object.assign(new Array(2), { 0: 1, extra: 1 }), '[1]'],
  ['a property on an array', 'a'.match(/a/), '.index'],
  ['a property on a date', Object.assign(new Date(), { zone: 1 }), '.zone'],
  ['a property on a set', Object.assign(new Set(), { a: 1 }), '.a'],
  ['a property on a short typed array', Object.assign(new Int8Array(3), { a: 1 }), '.a'],
  ['a bad map key', new Map([[Symbol(), 1]]), '.keys()[0]'],
  ['a bad map value', new Map([['k', Symbol()]]), '.get("k")'],
  ['a bad set member', new Set([1, Symbol()]), '.values()[1]'],
  ['a cycle', cycle, '.list[0]'],
])('%s is refused with its path', (_, part, path) => {
  const error = refusalOf({ items: [0, { owner: part }] });
  expect(error).toMatchObject({ name: 'TidelogError', code: 'INVALID_VALUE' });
  expect(error.message).toContain(`value.items[1].owner${path}: `);
});

test('a refusal names the class and says what to do', () => {
  expect(refusalOf([new WeakMap()]).message).toMatch(/instance of WeakMap.*pass a `codec`/);
});

test('keys in a path are escaped and shortened', () => {
  const { message } = refusalOf({ [`\n\u001b\u202e${'k'.repeat(9999)}`]: Symbol() });
  expect(message).toContain('value["\\n\\u001b\\u{202e}kkk');
  expect(message.length).toBeLessThan(250);
});

test('an object whose getter deletes a later property is refused', () => {
  const value = {
    get first() {
      return delete value.second;
    },
    second: 2,
    third: 3,
  };
  expect(() => pack(value)).toThrow(/its properties changed while it was read/);
});

test('what a getter throws becomes the cause', () => {
  const cause = new Error('no');
  const get = () => {
    throw cause;
  };
  const value = Object.defineProperty({}, 'a', { get, enumerable: true });
  expect(refusalOf(value)).toMatchObject({ code: 'INVALID_VALUE', cause });
});

const deep = nest(200, (inner) => [inner]);

test.each([
  ['257 levels', () => nest(257, (inner) => ({ inner }))],
  ['257 levels by way of sharing', () => ['x'.repeat(MiB), deep, nest(56, (v) => [v], deep)]],
  ['exponential sharing', () => nest(100, (inner) => ({ a: inner, b: inner }))],
  ['exponential sharing of empty arrays', () => nest(100, (inner) => [inner, inner], [])],
  ['a billion holes', () => new Array(1e9)],
  ['a huge string', () => ['x'.repeat(MAX_VALUE_BYTES + 1)]],
  ['text that is only too long as UTF-8', () => new Array(100).fill('漢'.repeat(MiB))],
  ['a huge typed array', () => new Float64Array(MAX_VALUE_BYTES / 8 + 1)],
  ['one buffer many times', () => new Array(300).fill(new Uint8Array(MiB))],
])('a value with %s is too large', (_, make) => {
  const error = refusalOf(make());
  expect(error.code).toBe('TOO_LARGE');
  expect(error.message.length).toBeLessThan(250);
});
