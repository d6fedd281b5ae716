// The operations on several keys. Each is one job, and so applies at one moment.

import { checkIterable, checkNames, invalidArgument } from '../api/arguments.js';
import type { KeyState, StoredValue, Write } from '../api/data.js';
import type { EncodedValue, EncodedWrite } from '../api/encoded-access.js';
import { MUST_WAIT } from '../api/internals.js';
import { Encoded, sameKey } from '../base/encoded.js';
import { TidelogError } from '../base/errors.js';
import { expiryOf, NO_EXPIRY } from '../format/record.js';
import { IncompleteValue } from '../format/structured/blobs.js';
import { loadValue, type PreparedValue, valueAt } from '../format/values.js';
import { PREFETCH_WIDTH } from '../log/record-prefetcher.js';
import { expiryTime } from './expiry-options.js';
import { ON_DEVICE } from './finder.js';
import type { Keyspace } from './keyspace.js';
import type { Continuations, Job } from './operation.js';
import { prefetchKeys } from './staged-keys.js';

/** What it takes to encode a call's arguments. */
export type Encoders = Pick<Keyspace, 'keys' | 'values' | 'clock'>;

/** Encodes a user's keys, each into bytes of its own. */
export function encodeKeys(keyspace: Encoders, keys: Iterable<unknown>): Encoded[] {
  return Array.from(checkIterable(keys, 'The keys'), (key) => keyspace.keys.encode(key).clone());
}

/**
 * Finds keys as of one moment. Gives `undefined` if any of them must first be read from the device.
 */
export function findAllEncoded(
  keyspace: Keyspace,
  keys: readonly Encoded[],
  mayBlock: boolean,
  onlyReads: boolean,
): (EncodedValue | undefined)[] | undefined {
  let mustWait = false;
  const records = keys.map((key, i) => {
    if (i % PREFETCH_WIDTH === 0) prefetchKeys(keyspace, keys, i, (each) => each);
    const found = keyspace.findLive(key, mayBlock, onlyReads);
    mustWait ||= found === ON_DEVICE;
    if (found < 0 || mustWait) return undefined;
    const { page, at } = keyspace.finder;
    return { value: valueAt(page, at).clone(), expiresAt: expiryOf(page, at) };
  });
  return mustWait ? undefined : records;
}

const WRITE_NAMES = ['type', 'key', 'value', 'ttl', 'expiresAt'];

/** A write that has been checked and copied. */
export interface PreparedWrite extends Omit<EncodedWrite, 'value'> {
  readonly value: PreparedValue | undefined;
}

/** A prepared write with no Blob left to read, so that applying it cannot fail. */
interface CompleteWrite extends PreparedWrite {
  readonly value: Exclude<PreparedValue, IncompleteValue> | undefined;
}

/** Whether no write has a Blob to read. */
export const areComplete = (writes: readonly PreparedWrite[]): writes is CompleteWrite[] =>
  !writes.some(({ value }) => value instanceof IncompleteValue);

/** Reads the Blobs in the writes. It never rejects. */
export const readBlobs = (writes: readonly PreparedWrite[]): Promise<unknown> =>
  Promise.all(
    writes.flatMap(({ value }) => (value instanceof IncompleteValue ? value.readBlobs() : [])),
  );

/** Encodes every write, after {@link readBlobs} if it has any. Throws if one could not be read. */
export function encodeWrites(writes: readonly PreparedWrite[]): EncodedWrite[] {
  return writes.map(({ key, value, expiresAt }) => {
    if (value instanceof IncompleteValue) return { key, value: value.completed(), expiresAt };
    const isEncoded = value === undefined || value instanceof Encoded;
    return { key, value: isEncoded ? value : loadValue(value).clone(), expiresAt };
  });
}

/** Checks and copies every write. Without `takesBlobs`, a Blob is refused. */
export function prepareWrites(
  keyspace: Encoders,
  writes: Iterable<Write<unknown, unknown>>,
  takesBlobs: boolean,
): PreparedWrite[] {
  const prepared: PreparedWrite[] = [];
  for (const write of checkIterable(writes, 'The writes')) {
    try {
      prepared.push(prepareWrite(keyspace, write, takesBlobs));
    } catch (error) {
      if (!(error instanceof TidelogError)) throw error;
      const message = `writes[${prepared.length}]: ${error.message}`;
      throw new TidelogError(error.code, message, { cause: error.cause });
    }
  }
  return prepared;
}

function prepareWrite(
  keyspace: Encoders,
  write: Write<unknown, unknown>,
  takesBlobs: boolean,
): PreparedWrite {
  checkNames(write, WRITE_NAMES, 'A write');
  if (write.type !== 'set' && write.type !== 'delete') {
    throw invalidArgument("A write's type must be 'set' or 'delete'.");
  }
  const key = keyspace.keys.encode(write.key).clone();
  if (write.type === 'delete') return { key, value: undefined, expiresAt: NO_EXPIRY };
  const expiresAt = expiryTime(write, keyspace.clock) ?? NO_EXPIRY;
  return { key, value: keyspace.values.prepare(write.value, takesBlobs), expiresAt };
}

const keyOf = ({ key }: PreparedWrite): Encoded => key;

/** No actor runs between the writes, so no commit mark can come between them either. */
export function applyWrites(keyspace: Keyspace, writes: readonly CompleteWrite[]): void {
  keyspace.changes.asOneChange(() => {
    for (let i = 0; i < writes.length; i++) {
      if (i % PREFETCH_WIDTH === 0) prefetchKeys(keyspace, writes, i, keyOf);
      const { key, value, expiresAt } = writes[i]!;
      if (value === undefined) keyspace.delete(key);
      else keyspace.set(key, loadValue(value), expiresAt);
    }
  });
}

/** Checks every write first, so that a bad one fails the batch before any is applied. */
export function batch(
  keyspace: Keyspace,
  writes: Iterable<Write<unknown, unknown>>,
  takesBlobs: boolean,
): Job<void> {
  const prepared = prepareWrites(keyspace, writes, takesBlobs);
  const keys = prepared.map(keyOf);
  if (!areComplete(prepared)) return writeWithBlobs(keyspace, keys, prepared);
  return { writes: true, keys, apply: () => applyWrites(keyspace, prepared) };
}

function writeWithBlobs(
  keyspace: Keyspace,
  keys: readonly Encoded[],
  writes: readonly PreparedWrite[],
): Job<void> {
  const apply = (): void => applyWrites(keyspace, encodeWrites(writes));
  return { writes: true, keys, blobsRead: readBlobs(writes), apply };
}

/** A present key as a transaction sees it. It has `expiresAt` only if the key expires. */
export const toStoredValue = <V>(value: V, expiresAt: number): StoredValue<V> =>
  expiresAt === NO_EXPIRY ? { value } : { value, expiresAt };

/** Runs work that calls a user's code, while other operations on these keys wait for it. */
export function withKeysLocked<R>(
  { lockedHashes }: Keyspace,
  keys: readonly Encoded[],
  work: () => R,
): R {
  const outer = lockedHashes.length;
  for (const { hash } of keys) lockedHashes.push(hash);
  try {
    return work();
  } finally {
    lockedHashes.length = outer;
  }
}

/** Reads the keys and applies the writes that `fn` returns, as one job. Without `continuations`, it refuses Blobs. */
export function transact(
  keyspace: Keyspace,
  userKeys: Iterable<unknown>,
  fn: (states: KeyState<unknown>[]) => Iterable<Write<unknown, unknown>>,
  continuations?: Continuations,
): Job<void | Promise<void>> {
  const keys = encodeKeys(keyspace, userKeys);
  return {
    writes: true,
    keys,
    apply(mayBlock) {
      const found = findAllEncoded(keyspace, keys, mayBlock, false);
      if (!found) return MUST_WAIT;
      return withKeysLocked(keyspace, keys, () => {
        const given = fn(
          found.map(
            (each) => each && toStoredValue(keyspace.values.decode(each.value), each.expiresAt),
          ),
        );
        const returned = checkIterable(given, 'What a transaction returns');
        const writes = prepareWrites(keyspace, returned, continuations !== undefined);
        checkWithin(keys, writes);
        if (areComplete(writes)) return applyWrites(keyspace, writes);
        return continuations!.continueAsync(writeWithBlobs(keyspace, keys, writes));
      });
    },
  };
}

/** Throws `INVALID_KEY` for a write to a key that is not one of a transaction's. */
export function checkWithin(keys: readonly Encoded[], writes: readonly PreparedWrite[]): void {
  const byHash = new Map<number, Encoded[]>();
  for (const key of keys) {
    const alike = byHash.get(key.hash);
    if (alike) alike.push(key);
    else byHash.set(key.hash, [key]);
  }
  const stray = writes.findIndex(
    ({ key }) => !byHash.get(key.hash)?.some((own) => sameKey(own, key)),
  );
  if (stray < 0) return;
  const message = `writes[${stray}] is to a key that this transaction does not hold. Add it to the keys.`;
  throw new TidelogError('INVALID_KEY', message);
}
