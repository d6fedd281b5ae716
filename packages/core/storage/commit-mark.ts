import * as z from 'zod/mini';
import { EMPTY_ENCODED, type Encoded, scratch } from '../base/encoded.js';
import { KiB } from '../base/limits.js';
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

/** A commit note's name, and its value as JSON text. */
const noteSchema = z.tuple([z.string(), z.string()]);
const noteChangesSchema = z.array(z.tuple([z.string(), z.nullable(z.string())]));
const sessionChangesSchema = z.object({ changed: sessionsSchema, dropped: z.array(z.string()) });
const markedSessionsSchema = z.union([sessionsSchema, sessionChangesSchema]);

/** What a commit records beside its place in the log. */
export const stateSchema = z.object({
  begin: wholeNumber,
  /** How many times keys have gone without a record to say so: by `clear` or by a trim. */
  trims: wholeNumber,
  sessions: sessionsSchema,
  notes: z.optional(z.array(noteSchema)),
});

/** All that a store is at one moment, besides its records. */
export type CommitState = z.infer<typeof stateSchema>;

/** A state as a mark holds it. Its larger parts are given as changes since the mark before. */
export interface MarkedState extends Pick<CommitState, 'begin' | 'trims'> {
  /** All of them, or in format 2 their changes. */
  readonly sessions: z.infer<typeof markedSessionsSchema>;
  /** The notes that have changed. `null` stands for one that was deleted. */
  readonly notes?: z.infer<typeof noteChangesSchema> | undefined;
}

/** A record that says: the log up to here, with this state, is the store at one moment. */
export interface CommitMark {
  /** Rises at each open. */
  readonly epoch: number;
  /** How far the log had been synced when the mark was written. */
  readonly synced: number;
  readonly state: MarkedState;
}

/** Where a mark ends, and its state. A store that has never committed is at address 0. */
export interface Commit {
  readonly until: number;
  readonly state: CommitState;
}

/** Stands for the last commit of a store that has had none. */
export const NO_COMMIT: Commit = { until: 0, state: { begin: 0, trims: 0, sessions: [] } };

const FIXED_BYTES = 32;
/** Under `durability: 'process'` every write has a mark, and a new buffer for each is slow. */
const reused = scratch(4 * KiB);
const NO_BYTES = new Uint8Array(0);

const jsonUnlessEmpty = (value: object = []): Uint8Array =>
  Array.isArray(value) && value.length === 0 ? NO_BYTES : toUtf8(JSON.stringify(value));

/** The bytes of a mark's record after its header. */
export interface EncodedMark {
  /** The value, and then the slack. */
  readonly body: Encoded;
  /** The notes are in the record's slack, which a release that knows no notes ignores. */
  readonly slackBytes: number;
}

/** Encodes a mark. The result is good until the next call. */
export function encodeMark({ epoch, synced, state }: CommitMark): EncodedMark {
  const sessions = jsonUnlessEmpty(state.sessions);
  const notes = jsonUnlessEmpty(state.notes);
  const length = FIXED_BYTES + sessions.length + notes.length;
  const body = length <= reused.bytes.length ? reused : scratch(length);
  [epoch, synced, state.begin, state.trims].forEach((n, i) => body.view.setFloat64(i * 8, n, true));
  body.bytes.set(sessions, FIXED_BYTES);
  body.bytes.set(notes, FIXED_BYTES + sessions.length);
  body.length = length;
  return { body, slackBytes: notes.length };
}

/** A mark as a whole, sealed record, for a log that is not open. */
export function sealedMark(address: number, mark: CommitMark, salt: number): Uint8Array {
  const { body, slackBytes } = encodeMark(mark);
  const size = record.sizeFor(EMPTY_ENCODED, body, record.NO_EXPIRY);
  const page = new Page(new Uint8Array(size), address, address + size);
  record.writeKey(page, 0, size, record.NO_ADDRESS, EMPTY_ENCODED);
  record.writeValue(page, 0, body, record.NO_EXPIRY, record.MARK);
  record.leaveAsSlack(page, 0, slackBytes);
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
  const parse = <T>(schema: z.ZodMiniType<T>, from: number, until: number): T | [] | undefined =>
    from === until ? [] : parseJson(schema, readUtf8(page.bytes, from, until));
  const sessions = parse(markedSessionsSchema, start + FIXED_BYTES, start + length);
  const notes = parse(noteChangesSchema, start + length, at + record.sizeOf(page, at));
  return sessions && notes && { epoch, synced, state: { begin, trims, sessions, notes } };
}
