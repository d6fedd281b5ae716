import type { Encoded } from '../codecs/encoded.js';
import { valueAt } from '../codecs/values.js';
import { TidelogError } from '../errors.js';
import { expiryOf, NEVER } from '../log/record.js';
import {
  applyWrites,
  checkIterable,
  type EncodedWrite,
  encodeWrites,
  type Write,
} from './batch.js';
import { sameKey } from './fetches.js';
import { ON_DEVICE } from './finder.js';
import type { Keyspace } from './keyspace.js';
import { type Job, MUST_WAIT } from './operation.js';

/** What a key holds, as `transact` shows it. `undefined` if it is absent. */
export type Held<V> = { value: V; expiresAt?: number } | undefined;

/** A present key as a transaction sees it. It has `expiresAt` only if the key expires. */
export const toHeld = <V>(value: V, expiresAt: number): NonNullable<Held<V>> =>
  expiresAt === NEVER ? { value } : { value, expiresAt };

/** Encodes a user's keys, each into bytes of its own. */
export function encodeKeys(space: Keyspace, keys: Iterable<unknown>): Encoded[] {
  return Array.from(checkIterable(keys, 'The keys'), (key) => space.keys.encode(key).keep());
}

/** A live key's record. The value is decoded only if it is asked for. */
export interface Found<V> {
  readonly read: () => V;
  readonly expiresAt: number | undefined;
}

/** Finds keys as of one moment, wanting all that it needs from the device at once. */
export function findAll(
  space: Keyspace,
  keys: readonly Encoded[],
  mayBlock: boolean,
  onlyReads: boolean,
): (Found<unknown> | undefined)[] | undefined {
  let mustWait = false;
  const records = keys.map((key) => {
    const found = space.findLive(key, mayBlock, onlyReads);
    mustWait ||= found === ON_DEVICE;
    if (found < 0 || mustWait) return undefined;
    const { page, at } = space.finder;
    const value = valueAt(page, at).keep();
    const expiresAt = expiryOf(page, at);
    return {
      read: () => space.values.decode(value),
      expiresAt: expiresAt === NEVER ? undefined : expiresAt,
    };
  });
  return mustWait ? undefined : records;
}

/** As {@link findAll}, with a function that decodes them all. */
export function readAll(
  space: Keyspace,
  keys: readonly Encoded[],
  mayBlock: boolean,
  onlyReads = false,
): (() => Held<unknown>[]) | undefined {
  const records = findAll(space, keys, mayBlock, onlyReads);
  if (!records) return undefined;
  return () => records.map((record) => record && toHeld(record.read(), record.expiresAt ?? NEVER));
}

/** Reads the keys and applies the writes that `fn` returns, as one job. */
export function transact(
  space: Keyspace,
  userKeys: Iterable<unknown>,
  fn: (held: Held<unknown>[]) => Iterable<Write<unknown, unknown>>,
): Job<void> {
  const keys = encodeKeys(space, userKeys);
  const hashes = keys.map(({ hash }) => hash);
  return {
    writes: true,
    hashes,
    apply(mayBlock) {
      const decode = readAll(space, keys, mayBlock);
      if (!decode) return MUST_WAIT;
      const outer = space.held.length;
      for (const hash of hashes) space.held.push(hash);
      try {
        const writes = encodeWrites(
          space,
          checkIterable(fn(decode()), 'What a transaction returns'),
        );
        checkWithin(keys, writes);
        return applyWrites(space, writes);
      } finally {
        space.held.length = outer;
      }
    },
  };
}

function checkWithin(keys: readonly Encoded[], writes: readonly EncodedWrite[]): void {
  const byHash = new Map<number, Encoded[]>();
  for (const key of keys) {
    const alike = byHash.get(key.hash);
    if (alike) alike.push(key);
    else byHash.set(key.hash, [key]);
  }
  const stray = writes.findIndex(
    ({ key }) => !byHash.get(key.hash)?.some((held) => sameKey(held, key)),
  );
  if (stray < 0) return;
  const message = `writes[${stray}] is to a key that this transaction does not hold. Add it to the keys.`;
  throw new TidelogError('INVALID_KEY', message);
}
