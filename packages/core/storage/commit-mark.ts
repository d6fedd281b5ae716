import * as z from 'zod/mini';
import { viewOf } from '../base/bytes.js';
import { EMPTY_ENCODED, type Encoded, encodedFrom } from '../base/encoded.js';
import { readUtf8, toUtf8 } from '../base/text.js';
import { Page } from '../format/page.js';
import * as record from '../format/record.js';
import { parseJson } from './frames.js';

/** An address, a count or a serial, as stored. */
export const wholeNumber = z.int().check(z.gte(0));

/** What a named session had done: every serial up to the second field, except those in the third. */
const sessionsSchema = z.array(
  z.tuple([z.string().check(z.minLength(1)), wholeNumber, z.array(wholeNumber)]),
);

/** What a commit records beside its place in the log. */
export const stateSchema = z.object({
  begin: wholeNumber,
  /** How many times keys have gone without a record to say so: by `clear` or by a trim. */
  trims: wholeNumber,
  sessions: sessionsSchema,
});

/** All that a store is at one moment, besides its records. */
export type CommitState = z.infer<typeof stateSchema>;

/** A record that says: the log up to here, with this state, is the store at one moment. */
export interface CommitMark {
  /** Rises at each open. */
  readonly epoch: number;
  /** How far the log had been synced when the mark was written. */
  readonly synced: number;
  readonly state: CommitState;
}

/** Where a mark ends, and its state. A store that has never committed is at address 0. */
export interface Commit {
  readonly until: number;
  readonly state: CommitState;
}

/** Stands for the last commit of a store that has had none. */
export const NO_COMMIT: Commit = { until: 0, state: { begin: 0, trims: 0, sessions: [] } };

const FIXED_BYTES = 32;

/** The value of a mark's record. */
export function encodeMark({ epoch, synced, state }: CommitMark): Encoded {
  const sessions = state.sessions.length > 0 ? toUtf8(JSON.stringify(state.sessions)) : [];
  const bytes = new Uint8Array(FIXED_BYTES + sessions.length);
  const view = viewOf(bytes);
  [epoch, synced, state.begin, state.trims].forEach((n, i) => view.setFloat64(i * 8, n, true));
  bytes.set(sessions, FIXED_BYTES);
  return encodedFrom(bytes, 0);
}

/** A mark as a whole, sealed record, for a log that is not open. */
export function sealedMark(address: number, mark: CommitMark, salt: number): Uint8Array {
  const value = encodeMark(mark);
  const size = record.sizeFor(EMPTY_ENCODED, value, record.NO_EXPIRY);
  const page = new Page(new Uint8Array(size), address, address + size);
  record.writeKey(page, 0, size, record.NO_ADDRESS, EMPTY_ENCODED);
  record.writeValue(page, 0, value, record.NO_EXPIRY, record.MARK);
  record.seal(page, address, page.end, salt);
  return page.bytes;
}

/** `undefined` for a record that is not a mark, or whose fields are out of range. */
export function decodeMark(page: Page, at: number): CommitMark | undefined {
  const length = record.valueLengthOf(page, at);
  if (!(record.flagsOf(page, at) & record.MARK) || length < FIXED_BYTES) return undefined;
  const start = record.valueOffsetOf(page, at);
  const numbers = [0, 8, 16, 24].map((offset) => page.view.getFloat64(start + offset, true));
  const [epoch, synced, begin, trims] = numbers as [number, number, number, number];
  const address = page.start + at;
  if (!numbers.every((n) => Number.isSafeInteger(n) && n >= 0)) return undefined;
  if (synced > address || begin > address) return undefined;
  if (length === FIXED_BYTES) return { epoch, synced, state: { begin, trims, sessions: [] } };
  const text = readUtf8(page.bytes, start + FIXED_BYTES, start + length);
  const sessions = parseJson(sessionsSchema, text);
  return sessions && { epoch, synced, state: { begin, trims, sessions } };
}
