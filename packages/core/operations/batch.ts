import type { Encoded } from '../codecs/encoded.js';
import { TidelogError } from '../errors.js';
import { NEVER } from '../log/record.js';
import { checkIterable, checkNames, invalid } from './arguments.js';
import { type Expiry, expiryTime } from './expiry.js';
import type { Keyspace } from './keyspace.js';
import type { Job } from './operation.js';

/** One write of a batch. */
export type Write<K, V> = ({ type: 'set'; key: K; value: V } & Expiry) | { type: 'delete'; key: K };

/** One write of a batch, checked and ready to apply. */
export interface EncodedWrite {
  readonly key: Encoded;
  /** `undefined` deletes. */
  readonly value: Encoded | undefined;
  readonly expiresAt: number;
}

const WRITE_NAMES = ['type', 'key', 'value', 'ttl', 'expiresAt'];

/** Checks and copies every write, so that applying them cannot fail. */
export function encodeWrites(
  space: Keyspace,
  writes: Iterable<Write<unknown, unknown>>,
): EncodedWrite[] {
  return Array.from(checkIterable(writes, 'The writes'), (write, i) => {
    try {
      return encodeWrite(space, write);
    } catch (error) {
      if (!(error instanceof TidelogError)) throw error;
      throw new TidelogError(error.code, `writes[${i}]: ${error.message}`, { cause: error.cause });
    }
  });
}

function encodeWrite(space: Keyspace, write: Write<unknown, unknown>): EncodedWrite {
  checkNames(write, WRITE_NAMES, 'A write');
  if (write.type !== 'set' && write.type !== 'delete') {
    throw invalid("A write's type must be 'set' or 'delete'.");
  }
  const key = space.keys.encode(write.key).keep();
  if (write.type === 'delete') return { key, value: undefined, expiresAt: NEVER };
  const expiresAt = expiryTime(write, space.clock) ?? NEVER;
  return { key, value: space.values.encode(write.value).keep(), expiresAt };
}

/** No actor runs between the writes, so no commit mark can come between them either. */
export function applyWrites(space: Keyspace, writes: readonly EncodedWrite[]): void {
  space.changes.together(() => {
    for (const { key, value, expiresAt } of writes) {
      if (value) space.set(key, value, expiresAt);
      else space.delete(key);
    }
  });
}

/** Encodes every write first, so that a bad one fails the batch before any is applied. */
export function batch(space: Keyspace, writes: Iterable<Write<unknown, unknown>>): Job<void> {
  const encoded = encodeWrites(space, writes);
  return {
    writes: true,
    hashes: encoded.map(({ key }) => key.hash),
    apply: () => applyWrites(space, encoded),
  };
}
