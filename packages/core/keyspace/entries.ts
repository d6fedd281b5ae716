import type { LogRecord } from '../api/events.js';
import { Encoded } from '../base/encoded.js';
import { keyAt } from '../format/keys.js';
import type { Page } from '../format/page.js';
import { expiryOf, flagsOf, MARK, NO_EXPIRY, sizeOf, TOMBSTONE } from '../format/record.js';
import { valueAt } from '../format/values.js';
import type { Keyspace } from './keyspace.js';

/** A live key with its value. Both may point into a page: use them before anything else runs. */
export interface Entry {
  readonly key: Encoded;
  readonly value: Encoded;
  expiresAt: number;
}

/** What turns a record's key and value into what its reader is given. */
export interface RecordDecoders {
  readonly keys: Pick<Keyspace['keys'], 'plain' | 'decode'>;
  readonly values: Pick<Keyspace['values'], 'decode'>;
}

/** Gives copies of the stored forms. */
export const UNDECODED: RecordDecoders = {
  keys: { plain: true, decode: (key) => key.clone() },
  values: { decode: (value) => value.clone() },
};

/** An entry to be filled by {@link entryAt}. */
export const newEntry = (): Entry => ({
  key: new Encoded(),
  value: new Encoded(),
  expiresAt: NO_EXPIRY,
});

/** The entry in a record, with no hash. It may point into the page, and so must be used at once. */
export function entryAt(
  { keys }: RecordDecoders,
  page: Page,
  at: number,
  entry = newEntry(),
): Entry {
  const key = keyAt(page, at, entry.key);
  const value = valueAt(page, at, entry.value);
  const expiresAt = (entry.expiresAt = expiryOf(page, at));
  // A key codec is user code, and runs before the value is read.
  return keys.plain ? entry : { key: key.clone(), value: value.clone(), expiresAt };
}

/** One batch of records, as the observables of the log emit it. */
export type Records = LogRecord<unknown, unknown>[];

/** A record as users see it. The page may change while a user's codec runs. */
export function decodeRecord(
  decoders: RecordDecoders,
  page: Page,
  at: number,
  address = page.start + at,
): Records[number] {
  const tombstone = (flagsOf(page, at) & TOMBSTONE) !== 0;
  const entry = entryAt(decoders, page, at);
  const { expiresAt } = entry;
  const key = decoders.keys.decode(entry.key);
  const record = {
    address,
    key,
    value: tombstone ? undefined : decoders.values.decode(entry.value),
    tombstone,
  };
  return expiresAt === NO_EXPIRY ? record : { ...record, expiresAt };
}

/** The records between two addresses of a page, without the commit marks. */
export function decodeRecords(
  keyspace: Keyspace,
  page: Page,
  from: number,
  until: number,
): Records {
  const records: Records = [];
  for (let at = page.offsetOf(from); at < page.offsetOf(until); at += sizeOf(page, at)) {
    if (!(flagsOf(page, at) & MARK)) records.push(decodeRecord(keyspace, page, at));
  }
  return records;
}
