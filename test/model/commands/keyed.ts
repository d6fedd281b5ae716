// Operations on keys.

import fc from 'fast-check';
import type { Key, StoredValue } from 'tidelog';
import { fingerprint } from '../fingerprint.js';
import type { Model } from '../model.js';
import { anyKey, anyValue, numberedKey, type Sample } from '../samples.js';
import type { Command } from '../world.js';
import { anyForm, type Operation, operations, perform, Refusal } from './operation.js';

const someKeys = fc.array(anyKey, { maxLength: 5 });
/** `undefined` stands for a delete. */
const valueOrNone = fc.option(anyValue, { nil: undefined, freq: 4 });

const writeOf = (key: Key, value: unknown) =>
  value === undefined ? { type: 'delete', key } : { type: 'set', key, value };

export const get = operations([anyKey], (key) => ({
  method: 'get',
  shown: [key],
  args: (use) => [use(key)],
  expect: (model) => model.get(key.make()),
}));

export const has = operations([anyKey], (key) => ({
  method: 'has',
  shown: [key],
  args: (use) => [use(key)],
  expect: (model) => model.get(key.make()) !== undefined,
}));

export const getMany = operations([someKeys], (keys) => ({
  method: 'getMany',
  shown: keys,
  args: (use) => [keys.map(use)],
  expect: (model) => keys.map((key) => model.get(key.make())),
}));

export const setting = (key: Sample<Key>, value: Sample<unknown>): Operation => ({
  method: 'set',
  shown: [key, value],
  args: (use) => [use(key), use(value)],
  expect: (model) => model.put(key.make(), value.make()),
});

export const set = operations([anyKey, anyValue], setting);

export const remove = operations([anyKey], (key) => ({
  method: 'delete',
  shown: [key],
  args: (use) => [use(key)],
  expect: (model) => model.put(key.make(), undefined),
}));

export const update = operations([anyKey, valueOrNone], (key, value) => {
  const calls: string[] = [];
  return {
    method: 'update',
    shown: [key, value],
    args: (use) => [use(key), (old: unknown) => (calls.push(fingerprint(old)), value?.make())],
    observe: (result) => [calls, result],
    expect(model) {
      const old = fingerprint(model.get(key.make()));
      model.put(key.make(), value?.make(), model.expiryOf(key.make()));
      return [[old], value?.make()];
    },
  };
});

export const increment = operations([anyKey, fc.constantFrom(undefined, -2, 0.5)], (key, by) => ({
  method: 'increment',
  shown: [key, by],
  args: (use) => [use(key), by],
  expect(model) {
    const [old = 0] = [model.get(key.make())];
    if (typeof old !== 'number') return new Refusal('INVALID_VALUE');
    model.put(key.make(), old + (by ?? 1), model.expiryOf(key.make()));
    return old + (by ?? 1);
  },
}));

/** A spoilt batch ends with a value that cannot be stored, and so must change nothing. */
export const batch = operations(
  [fc.array(fc.tuple(anyKey, valueOrNone), { maxLength: 6 }), fc.nat(7).map((n) => n === 7)],
  (writes, isSpoilt) => ({
    method: 'batch',
    shown: [...writes.map(([key, value]) => `${key}: ${value}`), ...(isSpoilt ? ['spoilt'] : [])],
    args: (use) => [
      [
        ...writes.map(([key, value]) => writeOf(use(key), value && use(value))),
        ...(isSpoilt ? [writeOf('key 0', Symbol())] : []),
      ],
    ],
    expect(model) {
      if (isSpoilt) return new Refusal('INVALID_VALUE');
      for (const [key, value] of writes) model.put(key.make(), value?.make());
      return undefined;
    },
  }),
);

/** Passes each key's value on to the key before it, so that what it writes rests on what it read. */
export const transact = operations([someKeys], (keys) => {
  const calls: string[] = [];
  const rotated = (values: unknown[]) =>
    keys.map((key, i) => [key.make(), values[(i + 1) % keys.length]] as const);
  const rotate = (held: (StoredValue<unknown> | undefined)[]) => {
    const values = held.map((each) => each?.value);
    calls.push(fingerprint(values));
    return rotated(values).map(([key, value]) => writeOf(key, value));
  };
  return {
    method: 'transact',
    shown: keys,
    args: (use) => [keys.map(use), rotate],
    observe: () => calls,
    expect(model: Model) {
      const values = keys.map((key) => model.get(key.make()));
      for (const [key, value] of rotated(values)) model.put(key, value);
      return [fingerprint(values)];
    },
  };
});

export const clear = operations([], () => ({
  method: 'clear',
  shown: [],
  args: () => [],
  expect: (model) => model.clear(),
}));

/** Enough small records to turn pages, and to make chains long where hashes collide. */
export const fill: fc.Arbitrary<Command> = fc
  .tuple(anyForm, fc.nat(60), fc.nat(40), fc.nat(400))
  .map(([form, from, count, length]) => ({
    toString: () => `${form} fill(${count} keys from ${from}, ${length} characters)`,
    async run(world) {
      for (let n = from; n < from + count; n++) {
        const key = { make: () => numberedKey(n), toString: () => numberedKey(n) };
        const value = { make: () => `${n}`.padEnd(length, '.') };
        const done = perform(form, () => setting(key, value)).run(world);
        if (done) await done;
      }
    },
  }));
