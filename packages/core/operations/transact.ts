import type { StoredValue } from '../api/store.js';
import { type Encoded, sameKey } from '../codecs/encoded.js';
import { TidelogError } from '../errors.js';
import { NEVER } from '../log/record.js';
import { checkIterable } from './arguments.js';
import { applyWrites, type EncodedWrite, encodeWrites, type Write } from './batch.js';
import { encodeKeys, findAll } from './find-all.js';
import type { Keyspace } from './keyspace.js';
import { type Job, MUST_WAIT } from './operation.js';

/** What a key holds, as `transact` shows it. `undefined` if it is absent. */
export type Held<V> = StoredValue<V> | undefined;

/** A present key as a transaction sees it. It has `expiresAt` only if the key expires. */
export const toHeld = <V>(value: V, expiresAt: number): StoredValue<V> =>
  expiresAt === NEVER ? { value } : { value, expiresAt };

/** Runs work that calls a user's code, while other operations on these keys wait for it. */
export function holding({ held }: Keyspace, hashes: readonly number[], work: () => void): void {
  const outer = held.length;
  for (const hash of hashes) held.push(hash);
  try {
    work();
  } finally {
    held.length = outer;
  }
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
      const found = findAll(space, keys, mayBlock, false);
      if (!found) return MUST_WAIT;
      return holding(space, hashes, () => {
        const given = fn(found.map((each) => each && toHeld(each.read(), each.expiresAt ?? NEVER)));
        const writes = encodeWrites(space, checkIterable(given, 'What a transaction returns'));
        checkWithin(keys, writes);
        applyWrites(space, writes);
      });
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
