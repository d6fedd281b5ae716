// Strings to bytes and back, without loss. UTF-8 cannot hold a lone surrogate, so such a string is
// stored as UTF-16.

import { nodeModule } from './host.js';

type Write = (this: Uint8Array, text: string, at: number, length: number) => number;
type Slice = (this: Uint8Array, start: number, end: number) => string;

/** Node's own routines, where there are any: on short strings they beat the standard ones. */
function findNative(): { utf8Write: Write; utf8Slice: Slice; latin1Slice: Slice } | undefined {
  type Host = { Buffer?: { prototype: NonNullable<ReturnType<typeof findNative>> } };
  try {
    const { utf8Write, utf8Slice, latin1Slice } = (globalThis as unknown as Host).Buffer!.prototype;
    const probe = new Uint8Array(3);
    const works =
      utf8Write.call(probe, 'aé', 0, 3) === 3 &&
      utf8Slice.call(probe, 0, 3) === 'aé' &&
      latin1Slice.call(probe, 0, 1) === 'a';
    return works ? { utf8Write, utf8Slice, latin1Slice } : undefined;
  } catch {
    return undefined;
  }
}

const native = findNative();
const { process } = globalThis as { process?: { versions?: { node?: string } } };
/** In Node 22.7, `utf8Write` writes Latin-1 once its caller is optimised, so no probe can find it. */
const nativeWrite = process?.versions?.node?.startsWith('22.7.') ? undefined : native?.utf8Write;
/** Jest's jsdom environment has neither class as a global. */
const codecs = nodeModule<typeof globalThis>('util') ?? globalThis;
const encoder = new codecs.TextEncoder();
const decoder = new codecs.TextDecoder('utf-8', { ignoreBOM: true });

/** Writes at an offset with room for three bytes a character, and gives the length. */
export function writeUtf8(bytes: Uint8Array, text: string, at: number): number {
  if (at === 0) return encoder.encodeInto(text, bytes).written;
  return nativeWrite
    ? nativeWrite.call(bytes, text, at, text.length * 3)
    : encoder.encodeInto(text, bytes.subarray(at)).written;
}

/** Up to this length, making a string from its codes beats a call into the platform. */
const SHORT_TEXT = 24;

const isShort = (bytes: Uint8Array, start: number, end: number): boolean =>
  end - start <= SHORT_TEXT && start + SHORT_TEXT <= bytes.length;

/** Spelled out, and then cut to length: spreading an array of codes takes twice as long. */
// prettier-ignore
const fromCodes = (b: Uint8Array, i: number, length: number): string => (
  length <= 8 ? String.fromCharCode(
    b[i]!, b[i + 1]!, b[i + 2]!, b[i + 3]!, b[i + 4]!, b[i + 5]!, b[i + 6]!, b[i + 7]!,
  ) : length <= 16 ? String.fromCharCode(
    b[i]!, b[i + 1]!, b[i + 2]!, b[i + 3]!, b[i + 4]!, b[i + 5]!, b[i + 6]!, b[i + 7]!,
    b[i + 8]!, b[i + 9]!, b[i + 10]!, b[i + 11]!, b[i + 12]!, b[i + 13]!, b[i + 14]!, b[i + 15]!,
  ) : String.fromCharCode(
    b[i]!, b[i + 1]!, b[i + 2]!, b[i + 3]!, b[i + 4]!, b[i + 5]!, b[i + 6]!, b[i + 7]!,
    b[i + 8]!, b[i + 9]!, b[i + 10]!, b[i + 11]!, b[i + 12]!, b[i + 13]!, b[i + 14]!, b[i + 15]!,
    b[i + 16]!, b[i + 17]!, b[i + 18]!, b[i + 19]!, b[i + 20]!, b[i + 21]!, b[i + 22]!, b[i + 23]!,
  )
).slice(0, length);

/** Decodes UTF-8. Short ASCII text avoids the cost of a call into the decoder. */
export function readUtf8(bytes: Uint8Array, start: number, end: number): string {
  if (isShort(bytes, start, end)) {
    let seen = 0;
    for (let at = start; at < end; at++) seen |= bytes[at]!;
    if (seen < 0x80) return fromCodes(bytes, start, end - start);
  }
  return native
    ? native.utf8Slice.call(bytes, start, end)
    : decoder.decode(bytes.subarray(start, end));
}

/** Only for bytes that are known to be ASCII. */
export function readAscii(bytes: Uint8Array, start: number, end: number): string {
  if (isShort(bytes, start, end)) return fromCodes(bytes, start, end - start);
  return native ? native.latin1Slice.call(bytes, start, end) : readUtf8(bytes, start, end);
}

/** The bigint that `toString(16)` wrote, or `undefined` for any other text. */
export function parseHex(text: string): bigint | undefined {
  if (!/^-?[0-9a-f]+$/.test(text)) return undefined;
  return text.startsWith('-') ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`);
}

/** Encodes into a new array. A lone surrogate does not survive. */
export const toUtf8 = (text: string): Uint8Array => encoder.encode(text);

/** Little-endian code units, which keep a lone surrogate. */
export function toUtf16(text: string): Uint8Array {
  const view = new DataView(new ArrayBuffer(text.length * 2));
  for (let i = 0; i < text.length; i++) view.setUint16(i * 2, text.charCodeAt(i), true);
  return new Uint8Array(view.buffer);
}

/** The inverse of {@link toUtf16}. */
export function readUtf16(view: DataView, start: number, end: number): string {
  let text = '';
  for (let at = start; at < end;) {
    const units: number[] = [];
    for (; at < end && units.length < 4096; at += 2) units.push(view.getUint16(at, true));
    text += String.fromCharCode(...units);
  }
  return text;
}

/** Bytes as text that JSON can hold, without Node's `Buffer`. */
export const toBase64 = (bytes: Uint8Array): string =>
  btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));

/** The inverse of {@link toBase64}. */
export const fromBase64 = (text: string): Uint8Array =>
  Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
