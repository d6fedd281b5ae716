// Decodes a user's file into lines of text, whatever its encoding and line endings.

import { constants } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { getHeapStatistics } from 'node:v8';
import { formatBytes } from './display.js';

const LF = 0x0a;
const CR = 0x0d;
const SNIFFED_BYTES = 4096;
/** A line is on the heap several times while it is joined and parsed, and a full heap aborts Node. */
const MAX_LINE_BYTES = Math.min(
  constants.MAX_STRING_LENGTH,
  getHeapStatistics().heap_size_limit / 4,
);
/** One such character makes V8 hold the whole line in two bytes a character. */
const WIDE_CHARACTER = /[\u0100-\uffff]/;

/** A line that cannot be read. The message follows "Line N of FILE". */
export class BadLine extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

function tooLong(line: number): BadLine {
  const isHeapBound = MAX_LINE_BYTES < constants.MAX_STRING_LENGTH;
  const advice = isHeapBound ? ', or give Node a larger heap with --max-old-space-size' : '';
  const problem = `is longer than the limit of ${formatBytes(MAX_LINE_BYTES)}`;
  return new BadLine(line, `${problem}. Put one record on each line${advice}.`);
}

/** How to decode a file that has no byte-order mark. */
export interface Decoding {
  /** Default: UTF-8. */
  encoding?: string | undefined;
  /** The error's advice for bytes that are not UTF-8. */
  advice: string;
}

type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Calls `visit` with each line and its number, whether lines end in LF, CRLF or CR. */
export async function readLines(
  source: Bytes,
  { encoding = 'utf-8', advice }: Decoding,
  visit: (text: string, line: number) => void,
): Promise<void> {
  let decoder: TextDecoder | undefined;
  let line = 1;
  let partial = '';
  let isWide = false;
  let followsCr = false;

  function endLine(): void {
    // Concatenated files have a byte-order mark at the start of each part.
    visit(partial.startsWith('\ufeff') ? partial.slice(1) : partial, line++);
    partial = '';
    isWide = false;
  }

  function take(bytes: Uint8Array | undefined): void {
    let text: string;
    try {
      text = decoder!.decode(bytes, { stream: bytes !== undefined });
    } catch {
      const name = decoder!.encoding.toUpperCase();
      const cause = 'It may be cut short, or in a legacy code page such as Windows-1252.';
      throw new BadLine(
        line,
        `is not valid ${name}. ${name === 'UTF-8' ? `${cause} ${advice}` : 'It may be cut short or damaged.'}`,
      );
    }
    if (text === '') return;
    const parts = (followsCr ? text.replace(/^\n/, '') : text).split(/\r\n?|\n/);
    followsCr = text.endsWith('\r');
    for (const [i, part] of parts.entries()) {
      if (i > 0) endLine();
      isWide ||= WIDE_CHARACTER.test(part);
      if ((partial.length + part.length) * (isWide ? 2 : 1) > MAX_LINE_BYTES) throw tooLong(line);
      partial += part;
    }
  }

  for await (const chunk of withLargeFirstChunk(source)) {
    decoder ??= new TextDecoder(markedEncoding(chunk) ?? encoding, { fatal: true });
    // Decode one line at a time, so that an invalid byte is reported with its line number.
    const ending = chunk.includes(LF) ? LF : CR;
    const width = decoder.encoding === 'utf-16le' ? 2 : 1;
    for (let from = 0; from < chunk.length;) {
      const found = chunk.indexOf(ending, from);
      const until = found < 0 ? chunk.length : found + width;
      take(chunk.subarray(from, until));
      from = until;
    }
  }
  take(undefined);
  if (partial !== '') endLine();
}

/**
 * Buffers the start of the input, since a pipe's first chunk may be too short to tell its encoding.
 */
async function* withLargeFirstChunk(source: Bytes): AsyncIterable<Uint8Array> {
  let start: Uint8Array | undefined = new Uint8Array();
  for await (const chunk of source) {
    const bytes: Uint8Array = start ? Buffer.concat([start, chunk]) : chunk;
    start = start && bytes.length < SNIFFED_BYTES ? bytes : undefined;
    if (!start) yield bytes;
  }
  if (start) yield start;
}

function markedEncoding(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 4)).toString('hex');
  if (/^(fffe0000|0000feff|..000000|000000..)/.test(start)) {
    throw new BadLine(1, 'is UTF-32 or not text. Save the file as UTF-8.');
  }
  if (/^(1f8b|504b0304|28b52ffd)/.test(start)) {
    throw new BadLine(1, 'is compressed. Unpack the file first.');
  }
  if (start.startsWith('efbbbf')) return 'utf-8';
  // JSON and TOML start with an ASCII character, so UTF-16 shows even without its mark.
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return /^(feff|00)/.test(start) ? 'utf-16be' : undefined;
}
