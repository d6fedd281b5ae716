import * as z from 'zod/mini';
import { FILE_NAME } from '../file-name.js';
import { parseVersionedJson } from '../remote/versioned-json.js';
import type { Service } from './service.js';

/** The blob that is leased, and that says which files there are. */
export const TABLE_BLOB = 'table';
const FORMAT = 1;

/** A file's name, the epoch of the owner that created it, and a serial number. */
const FILE_BLOB = /^[a-z0-9.-]+\.(\d+)-\d+$/;

const count = z.int().check(z.nonnegative());
const ENTRY = z.object({
  name: z.string().check(z.regex(FILE_NAME)),
  blob: z.string().check(z.regex(FILE_BLOB)),
  size: count,
});
const CONTENTS = z.object({ epoch: count, files: z.array(ENTRY) });

/** The contents of the table blob. */
export interface Contents {
  readonly epoch: number;
  readonly files: readonly { name: string; blob: string; size: number }[];
}

/** The name of a file's blob. No two files ever share one, even if they share their name. */
export function blobName(file: string, epoch: number, serial: number): string {
  return `${file}.${epoch}-${serial}`;
}

/** The epoch in which a file's blob was created, or `undefined` for any other blob. */
export function epochOf(blob: string): number | undefined {
  const match = FILE_BLOB.exec(blob);
  return match ? Number(match[1]) : undefined;
}

/** The text of a table. */
export function encodeTable(contents: Contents): string {
  return JSON.stringify({ format: FORMAT, ...contents });
}

/** Throws `CORRUPT` or `UNSUPPORTED_FORMAT`. */
export function decodeTable(service: Service, text: string): Contents {
  const contents = parseVersionedJson(text, CONTENTS, FORMAT, service.location);
  if (!contents) throw service.corrupt(TABLE_BLOB, 'is damaged');
  return contents;
}
