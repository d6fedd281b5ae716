// The operations on one key.

/** Reads the value of a key. */
export const get: Operation<void, void, unknown> = {
  writes: false,
  apply(keyspace, key, _a, _b, mayBlock) {
    const found = keyspace.findLive(key, mayBlock, true);
    if (found >= 0) return keyspace.values.decodeAt(keyspace.finder.page, keyspace.finder.at);
    return found === ABSENT ? undefined : MUST_WAIT;
  },
};

import { MUST_WAIT, type MustWait } from '../api/internals.js';
import type { Encoded } from '../base/encoded.js';
import { kindOf, TidelogError } from '../base/errors.js';
import { expiryOf, NO_EXPIRY, valueOffsetOf, valueTypeOf } from '../format/record.js';
import { IncompleteValue } from '../format/structured/blobs.js';
import { encodeNumber, NUMBER, valueAt } from '../format/values.js';
import { ABSENT, ON_DEVICE } from './finder.js';
import type { Keyspace } from './keyspace.js';
import type { Continuations, Job, Operation } from './operation.js';

/** Whether a key is present, without decoding its value. */
export const has: Operation<void, void, boolean> = {
  writes: false,
  apply(keyspace, key, _a, _b, mayBlock) {
    const found = keyspace.findLive(key, mayBlock, true);
    return found === ON_DEVICE ? MUST_WAIT : found >= 0;
  },
};

/** Writes an encoded value and its expiry time, with no need to read the old one. */
export const set: Operation<Encoded, number, void> = {
  writes: true,
  apply: (keyspace, key, value, expiresAt) => void keyspace.set(key, value, expiresAt),
};

/** As {@link set}, once a value's Blobs have been read. The key must not be scratch space. */
export function setWithBlobs<R>(
  keyspace: Keyspace,
  key: Encoded,
  value: IncompleteValue,
  expiresAt: number,
  result: R,
): Job<R> {
  return {
    writes: true,
    keys: [key],
    blobsRead: value.readBlobs(),
    apply: () => (keyspace.set(key, value.completed(), expiresAt), result),
  };
}

/** Deletes a key, with no need to read it from the device. */
export const remove: Operation<void, void, void> = {
  writes: true,
  apply: (keyspace, key) => void keyspace.delete(key),
};

/** Takes a function, and the new expiry time or `undefined` to keep the key's. */
export type Update = Operation<(old: unknown) => unknown, number | undefined, unknown>;

/** Replaces a value with what a function makes of it. Without `continuations`, it refuses Blobs. */
export const createUpdate = (continuations?: Continuations): Update => ({
  writes: true,
  apply(keyspace, scratchKey, fn, newExpiry, mayBlock) {
    const found = keyspace.findLive(scratchKey, mayBlock);
    if (found === ON_DEVICE) return MUST_WAIT;
    const { page, at } = keyspace.finder;
    const key = scratchKey.clone();
    const expiresAt = newExpiry ?? (found >= 0 ? expiryOf(page, at) : NO_EXPIRY);
    keyspace.lockedHashes.push(key.hash);
    try {
      const value = fn(found >= 0 ? keyspace.values.decodeAt(page, at) : undefined);
      if (value === undefined) return void keyspace.delete(key);
      const encoded = keyspace.values.encode(value, continuations !== undefined);
      if (encoded instanceof IncompleteValue) {
        return continuations!.continueAsync(setWithBlobs(keyspace, key, encoded, expiresAt, value));
      }
      keyspace.set(key, encoded, expiresAt);
      return value;
    } finally {
      keyspace.lockedHashes.pop();
    }
  },
});

/** The update of a caller that cannot wait for a Blob. */
export const update = createUpdate();

/** Adds to the number under a key. An absent key counts as 0. */
export const increment: Operation<number, void, number> = {
  writes: true,
  apply(keyspace, key, by, _b, mayBlock) {
    if (!keyspace.values.plain) return incrementByUpdate(keyspace, key, by, mayBlock);
    const found = keyspace.findLive(key, mayBlock);
    if (found === ON_DEVICE) return MUST_WAIT;
    if (found === ABSENT) {
      keyspace.set(key, encodeNumber(0 + by), NO_EXPIRY);
      return 0 + by;
    }
    const { page, at } = keyspace.finder;
    if (valueTypeOf(page, at) !== NUMBER) throw notANumber(keyspace.values.decodeAt(page, at));
    const sum = page.view.getFloat64(valueOffsetOf(page, at), true) + by;
    keyspace.mutations.writeNumber(found, key, sum);
    return sum;
  },
};

/** Returns a user's amount, or throws unless it is finite. */
export function checkAmount(by: number): number {
  if (Number.isFinite(by)) return by;
  const given = typeof by === 'number' ? String(by) : kindOf(by);
  throw new TidelogError('INVALID_VALUE', `increment takes a finite number, not ${given}.`);
}

/** With a codec or a schema, the number has to go through them. */
function incrementByUpdate(
  keyspace: Keyspace,
  key: Encoded,
  by: number,
  mayBlock: boolean,
): number | MustWait {
  const add = (old: unknown = 0): number => {
    if (typeof old !== 'number') throw notANumber(old);
    return old + by;
  };
  return update.apply(keyspace, key, add, undefined, mayBlock) as number | MustWait;
}

/** The error for an increment of a key that holds something else. */
export function notANumber(value: unknown): TidelogError {
  const message = `increment needs a number, and this key holds ${kindOf(value)}. Use update instead.`;
  return new TidelogError('INVALID_VALUE', message);
}

/** Gives a key a new expiry time, and says whether it was there. */
export const expire: Operation<number, void, boolean> = {
  writes: true,
  apply(keyspace, key, expiresAt, _b, mayBlock) {
    const found = keyspace.findLive(key, mayBlock);
    if (found < 0) return found === ABSENT ? false : MUST_WAIT;
    const { page, at } = keyspace.finder;
    if (expiresAt !== expiryOf(page, at)) keyspace.set(key, valueAt(page, at), expiresAt);
    return true;
  },
};

/** When a key expires: `null` for never, and `undefined` if it is absent. */
export const readExpiry: Operation<void, void, number | null | undefined> = {
  writes: false,
  apply(keyspace, key, _a, _b, mayBlock) {
    const found = keyspace.findLive(key, mayBlock, true);
    if (found < 0) return found === ON_DEVICE ? MUST_WAIT : undefined;
    const expiresAt = expiryOf(keyspace.finder.page, keyspace.finder.at);
    return expiresAt === NO_EXPIRY ? null : expiresAt;
  },
};
