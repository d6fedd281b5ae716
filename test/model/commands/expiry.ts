// Operations that give a key an expiry time, or read it.

import fc from 'fast-check';
import { fingerprint } from '../fingerprint.js';
import { anyKey, anyValue } from '../samples.js';
import { operations } from './operation.js';

/** Around the time that one command lets pass. */
const anyTtl = fc.constantFrom(1, 300, 1000, 5000);

export const set = operations([anyKey, anyValue, anyTtl], (key, value, ttl) => ({
  method: 'set',
  shown: [key, value, `ttl ${ttl}`],
  args: (use) => [use(key), use(value), { ttl }],
  expect: (model) => model.put(key.make(), value.make(), model.clock.now() + ttl),
}));

/** The clock starts at the year 2030, so some of these times are past and some are to come. */
const anyTime = fc.integer({ min: -500, max: 6000 }).map((ms) => Date.UTC(2030, 0, 1) + ms);

export const update = operations([anyKey, anyValue, anyTime], (key, value, expiresAt) => {
  const calls: string[] = [];
  const next = (old: unknown) => (calls.push(fingerprint(old)), value.make());
  return {
    method: 'update',
    shown: [key, value, `expiresAt ${expiresAt}`],
    args: (use) => [use(key), next, { expiresAt }],
    observe: () => calls,
    expect(model) {
      const old = fingerprint(model.get(key.make()));
      model.put(key.make(), value.make(), expiresAt);
      return [old];
    },
  };
});

export const expire = operations([anyKey, fc.option(anyTtl)], (key, ttl) => ({
  method: 'expire',
  shown: [key, `${ttl}`],
  args: (use) => [use(key), ttl],
  expect(model) {
    const value = model.get(key.make());
    model.put(key.make(), value, model.clock.now() + (ttl ?? Infinity));
    return value !== undefined;
  },
}));

export const expiresAt = operations([anyKey], (key) => ({
  method: 'expiresAt',
  shown: [key],
  args: (use) => [use(key)],
  expect(model) {
    if (model.get(key.make()) === undefined) return undefined;
    return model.expiryOf(key.make()) === Infinity ? null : model.expiryOf(key.make());
  },
}));
