// An envelope is how tiers and shards store metadata: JSON, behind a format version and a checksum.
// The checksum is seeded with a `context`, such as a file name, so it fails anywhere else.

import { TidelogError } from '../../core/index.js';
import { checksum, readUtf8, toUtf8, viewOf } from '../../core/internal.js';

const FORMAT_VERSION = 1;
/** `tdlg` */
const MAGIC = 0x676c6474;
/** The bytes before the JSON. */
export const ENVELOPE_HEADER_BYTES = 16;

/** The XXH32 of some bytes, as a signed integer. */
export const checksumOf = (bytes: Uint8Array, seed: number): number =>
  checksum(viewOf(bytes), 0, bytes.length, seed);

/** The checksum seed for a context. */
export const seedOf = (context: string): number => checksumOf(toUtf8(context), 0);

/** Wraps a value in an envelope. */
export function encodeEnvelope(value: object, context: string): Uint8Array {
  const json = toUtf8(JSON.stringify(value));
  const bytes = new Uint8Array(ENVELOPE_HEADER_BYTES + json.length);
  const view = viewOf(bytes);
  bytes.set(json, ENVELOPE_HEADER_BYTES);
  view.setUint32(0, MAGIC, true);
  view.setUint32(8, FORMAT_VERSION, true);
  view.setUint32(12, json.length, true);
  view.setInt32(4, checksumOf(bytes.subarray(8), seedOf(context)), true);
  return bytes;
}

/** The size given by the header at the start of some bytes, or `Infinity` if there is no header. */
export function envelopeSize(bytes: Uint8Array): number {
  if (bytes.length < ENVELOPE_HEADER_BYTES) return Infinity;
  const view = viewOf(bytes);
  return view.getUint32(0, true) === MAGIC
    ? ENVELOPE_HEADER_BYTES + view.getUint32(12, true)
    : Infinity;
}

/**
 * The value in the envelope at the start of some bytes, or `undefined` if it is torn or damaged.
 * @param device Where the bytes are from, for `UNSUPPORTED_FORMAT`.
 */
export function decodeEnvelope<T>(
  bytes: Uint8Array,
  context: string,
  device: string,
): T | undefined {
  const size = envelopeSize(bytes);
  if (size > bytes.length) return undefined;
  const view = viewOf(bytes);
  if (view.getInt32(4, true) !== checksumOf(bytes.subarray(8, size), seedOf(context)))
    return undefined;
  const version = view.getUint32(8, true);
  if (version !== FORMAT_VERSION) {
    throw new TidelogError(
      'UNSUPPORTED_FORMAT',
      `${context} in ${device} has format version ${version}, and this release of tidelog reads ` +
        `version ${FORMAT_VERSION}. Upgrade tidelog.`,
    );
  }
  return JSON.parse(readUtf8(bytes, ENVELOPE_HEADER_BYTES, size)) as T;
}
