// What all files share: a preamble that gives the format version, then checksummed frames.

import type * as z from 'zod/mini';
import type { Span } from '../base/address.js';
import { viewOf } from '../base/bytes.js';
import { checksum } from '../base/checksum.js';
import { TidelogError } from '../base/errors.js';
import { toUtf8 } from '../base/text.js';
import type { IoTask } from '../runtime/io-task.js';
import type { Files } from './files.js';

/** The newest format that this release reads. Only a manifest ever has a version above 1. */
const newestVersionOf = (name: string): number => (name.startsWith('manifest-') ? 2 : 1);
/** The bytes before a file's first frame. */
export const PREAMBLE_BYTES = 16;
/** The bytes before a frame's contents. */
export const FRAME_HEADER_BYTES = 8;

const CUT_SHORT = 'is missing, cut short or damaged';

/** A file that is missing, cut short or altered. */
export function corrupt(files: Files, name: string, problem: string): TidelogError {
  return new TidelogError(
    'CORRUPT',
    `The file ${files.describe(name)} ${problem}. Restore the store from a backup, or copy it and ` +
      "open the copy with onCorruption: 'discard' to keep what is intact.",
  );
}

/** Ties a frame to its store, its file and its place there. */
function seedFor(name: string, position: number, salt: number): number {
  const text = toUtf8(`${name}@${position}`);
  return checksum(viewOf(text), 0, text.length, salt);
}

function preambleOf(version: number): Uint8Array {
  const bytes = new Uint8Array(PREAMBLE_BYTES);
  const view = viewOf(bytes);
  bytes.set(toUtf8('tidelog'));
  view.setUint32(8, version, true);
  view.setInt32(12, checksum(view, 0, 12, 0), true);
  return bytes;
}

/** Throws `CORRUPT` or `UNSUPPORTED_FORMAT` unless a file starts as this release's do. */
export function* readPreamble(files: Files, name: string): IoTask {
  const bytes = new Uint8Array(PREAMBLE_BYTES);
  if ((yield* files.read(name, 0, bytes)) < PREAMBLE_BYTES) throw corrupt(files, name, CUT_SHORT);
  const version = viewOf(bytes).getUint32(8, true);
  if (preambleOf(version).some((byte, i) => byte !== bytes[i])) {
    throw corrupt(files, name, 'is damaged at its start');
  }
  if (version >= 1 && version <= newestVersionOf(name)) return;
  throw new TidelogError(
    'UNSUPPORTED_FORMAT',
    `The file ${files.describe(name)} has format version ${version}, and this release of tidelog ` +
      `reads up to version ${newestVersionOf(name)}. Upgrade tidelog. Nothing was changed.`,
  );
}

/** Writes a new file, a frame at a time. */
export class FrameWriter {
  size = 0;

  constructor(
    private readonly files: Files,
    readonly name: string,
    private readonly salt = 0,
    private readonly version = 1,
  ) {}

  /** Appends one frame that holds all the parts. They are copied before the first wait. */
  *write(parts: readonly Uint8Array[]): IoTask {
    yield* this.append([parts]);
  }

  /** Appends a frame for each payload, in one write, and gives their offsets in the file. */
  writeEach(payloads: readonly Uint8Array[]): IoTask<number[]> {
    return this.append(payloads.map((payload) => [payload]));
  }

  private *append(frames: readonly (readonly Uint8Array[])[]): IoTask<number[]> {
    let at = this.size === 0 ? PREAMBLE_BYTES : 0;
    const headerBytes = at + frames.length * FRAME_HEADER_BYTES;
    const bytes = new Uint8Array(
      frames.flat().reduce((sum, part) => sum + part.length, headerBytes),
    );
    const view = viewOf(bytes);
    if (this.size === 0) bytes.set(preambleOf(this.version));
    const offsets = frames.map((parts) => {
      const start = at;
      at += FRAME_HEADER_BYTES;
      for (const part of parts) {
        bytes.set(part, at);
        at += part.length;
      }
      view.setUint32(start + 4, at - start - FRAME_HEADER_BYTES, true);
      const seed = seedFor(this.name, this.size + start, this.salt);
      view.setInt32(start, checksum(view, start + 4, at, seed), true);
      return this.size + start;
    });
    this.size += bytes.length;
    yield* this.files.append(this.name, bytes);
    return offsets;
  }
}

/** The payloads of the frames that fill a span of a file, in one read. Throws `CORRUPT`. */
export function* readFramesAt(
  files: Files,
  name: string,
  { from, until }: Span,
  salt: number,
): IoTask<Uint8Array[]> {
  const bytes = new Uint8Array(until - from);
  if ((yield* files.read(name, from, bytes)) < bytes.length) throw corrupt(files, name, CUT_SHORT);
  const view = viewOf(bytes);
  const payloads = [];
  for (let at = 0; at < bytes.length;) {
    const start = at + FRAME_HEADER_BYTES;
    const end = start <= bytes.length ? start + view.getUint32(at + 4, true) : Infinity;
    const seed = seedFor(name, from + at, salt);
    if (end > bytes.length || checksum(view, at + 4, end, seed) !== view.getInt32(at, true)) {
      throw corrupt(files, name, 'is damaged');
    }
    payloads.push(bytes.subarray(start, end));
    at = end;
  }
  return payloads;
}

/** Reads a file's frames in order. Throws `CORRUPT` or `UNSUPPORTED_FORMAT`. */
export class FrameReader {
  private position = 0;

  /** @param size How long the file should be. A frame that claims to go past that is damaged. */
  constructor(
    private readonly files: Files,
    private readonly name: string,
    private readonly size: number,
    private readonly salt = 0,
  ) {}

  get done(): boolean {
    return this.position >= this.size;
  }

  /** The payload of the next frame, aligned to four bytes. */
  *read(): IoTask<Uint8Array> {
    if (this.position === 0) {
      yield* readPreamble(this.files, this.name);
      this.position = PREAMBLE_BYTES;
    }
    const seed = seedFor(this.name, this.position, this.salt);
    const header = viewOf(yield* this.take(FRAME_HEADER_BYTES));
    // The checksum covers the length, so that is read again with the payload.
    this.position -= 4;
    const bytes = yield* this.take(4 + header.getUint32(4, true));
    if (checksum(viewOf(bytes), 0, bytes.length, seed) !== header.getInt32(0, true)) {
      throw corrupt(this.files, this.name, 'is damaged');
    }
    return bytes.subarray(4);
  }

  private *take(length: number): IoTask<Uint8Array> {
    const bytes = this.position + length <= this.size ? new Uint8Array(length) : undefined;
    if (!bytes || (yield* this.files.read(this.name, this.position, bytes)) < length) {
      throw corrupt(this.files, this.name, CUT_SHORT);
    }
    this.position += length;
    return bytes;
  }
}

/** Whether something thrown is a `CORRUPT` error. */
export const isCorrupt = (thrown: unknown): boolean =>
  thrown instanceof TidelogError && thrown.code === 'CORRUPT';

/** Gives `undefined` in place of a `CORRUPT` error. */
export function* unlessCorrupt<T>(steps: IoTask<T>): IoTask<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if (isCorrupt(error)) return undefined;
    throw error;
  }
}

/** Gives `undefined` for text that is not JSON, or that the schema refuses. */
export function parseJson<T>(schema: z.ZodMiniType<T>, text: string): T | undefined {
  try {
    return schema.safeParse(JSON.parse(text)).data;
  } catch {
    return undefined;
  }
}
