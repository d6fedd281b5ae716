import type { Checkpoint } from '../events.js';
import type { StoredCheckpoint } from './manifest.js';

/** Bytes as text that JSON can hold, without Node's `Buffer`. */
export const toBase64 = (bytes: Uint8Array): string =>
  btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));

const fromBase64 = (text: string): Uint8Array =>
  Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

/** What users see of a checkpoint. */
export function describeCheckpoint({ token, type, bytes, cookie }: StoredCheckpoint): Checkpoint {
  return { token, type, bytes, cookie: cookie === undefined ? undefined : fromBase64(cookie) };
}
