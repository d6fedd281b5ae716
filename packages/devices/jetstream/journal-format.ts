import * as z from 'zod/mini';
import { FILE_NAME } from '../file-name.js';

/** A file's or spill's id: the epoch of the owner that created it, and a serial number. */
export const ID = /^(\d+)-\d+$/;

const count = z.int().check(z.nonnegative());
const name = z.string().check(z.regex(FILE_NAME));

const id = z.string().check(z.regex(ID));

const FILE_CHANGE = z.object({
  name,
  id,
  from: count,
  /** For each block, its sequence less that of the one before, then its length. */
  blocks: z.custom<number[]>((given) => Array.isArray(given) && given.every(Number.isSafeInteger)),
  tail: z.string(),
});

/** The schema of {@link Changes}. */
export const CHANGES = z.object({ removed: z.array(name), files: z.array(FILE_CHANGE) });

/** The schema of {@link JournalRecord}. */
export const RECORD = z.object({
  epoch: count,
  /** Distinguishes the records of two owners that both try to write the same epoch. */
  writer: z.string(),
  /** The sequences of the records just before, oldest first. A snapshot has none. */
  previous: z.array(count),
  /** The changes, or if they are large, the spill of messages that holds them. */
  changes: z.union([CHANGES, z.object({ id, parts: z.array(count) })]),
});

/** Cuts a file at `from`, then adds blocks, then a tail in base64. */
export type FileChange = z.infer<typeof FILE_CHANGE>;
/** What one commit did. Removals come first. */
export type Changes = z.infer<typeof CHANGES>;
/** One message of the journal. */
export type JournalRecord = z.infer<typeof RECORD>;
