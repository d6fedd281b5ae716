// How tiers and shards write down what they know: JSON, with a format version and a checksum.

import { TidelogError } from '../../core/index.js';
import { checksum } from '../../core/internal.js';

const FORMAT_VERSION = 1;
/** `tdlg` */
const MAGIC = 0x676c6474;
/** The bytes before a note's JSON. */
export const NOTE_HEADER_BYTES = 16;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** A view of just these bytes, not of their whole buffer. */
export const viewOf = (bytes: Uint8Array): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The XXH32 of some bytes, as a signed integer. */
export const sumOf = (bytes: Uint8Array, seed: number): number =>
  checksum(viewOf(bytes), 0, bytes.length, seed);

/** A checksum seed that ties bytes to a place. */
export const seedOf = (place: string): number => sumOf(encoder.encode(place), 0);

/** A value as the bytes of a note. */
export function encodeNote(value: object, place: string): Uint8Array {
  const json = encoder.encode(JSON.stringify(value));
  const bytes = new Uint8Array(NOTE_HEADER_BYTES + json.length);
  const view = viewOf(bytes);
  bytes.set(json, NOTE_HEADER_BYTES);
  view.setUint32(0, MAGIC, true);
  view.setUint32(8, FORMAT_VERSION, true);
  view.setUint32(12, json.length, true);
  view.setInt32(4, sumOf(bytes.subarray(8), seedOf(place)), true);
  return bytes;
}

/** How long the note at the start of some bytes claims to be. */
export function noteSize(bytes: Uint8Array): number {
  if (bytes.length < NOTE_HEADER_BYTES) return Infinity;
  const view = viewOf(bytes);
  return view.getUint32(0, true) === MAGIC
    ? NOTE_HEADER_BYTES + view.getUint32(12, true)
    : Infinity;
}

/**
 * The note at the start of some bytes, or `undefined` if it is torn or damaged.
 * @param device Where the bytes are from, for `UNSUPPORTED_FORMAT`.
 */
export function decodeNote<T>(bytes: Uint8Array, place: string, device: string): T | undefined {
  const size = noteSize(bytes);
  if (size > bytes.length) return undefined;
  const view = viewOf(bytes);
  if (view.getInt32(4, true) !== sumOf(bytes.subarray(8, size), seedOf(place))) return undefined;
  const version = view.getUint32(8, true);
  if (version !== FORMAT_VERSION) {
    throw new TidelogError(
      'UNSUPPORTED_FORMAT',
      `${place} in ${device} has format version ${version}, and this release of tidelog reads ` +
        `version ${FORMAT_VERSION}. Upgrade tidelog.`,
    );
  }
  return JSON.parse(decoder.decode(bytes.subarray(NOTE_HEADER_BYTES, size))) as T;
}
