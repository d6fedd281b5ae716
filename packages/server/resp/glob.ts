import type { Bytes } from './bytes.js';
import { Refusal } from './replies.js';

const [STAR, DASH, ANY, OPEN, ESCAPE, CLOSE, NOT] = [42, 45, 63, 91, 92, 93, 94];

/** Bounds the work for each byte of a key or channel. */
const MAX_PATTERN_BYTES = 1024;

/** Refuses a pattern that is too long. */
export function checkGlob(pattern: Bytes): void {
  if (pattern.length <= MAX_PATTERN_BYTES) return;
  throw new Refusal(`ERR pattern is longer than ${MAX_PATTERN_BYTES} bytes`);
}

/** Returns a predicate for a client's pattern. Throws if the pattern is too long. */
export function globTest(pattern: Bytes): (text: Bytes) => boolean {
  checkGlob(pattern);
  return (text) => matchesGlob(pattern, text);
}

/** The bytes that every match of a pattern starts with. */
export function literalPrefix(pattern: Bytes): Bytes {
  return /^(?:[^*?[\\]|\\.)*/s.exec(pattern)![0].replace(/\\(.)/gs, '$1');
}

/**
 * Whether bytes match a Redis pattern. Every part but `*` takes one byte, so only the last `*` need
 * ever be tried again, and the time is at most the product of the two lengths.
 */
export function matchesGlob(pattern: Bytes, text: Bytes): boolean {
  let part = 0;
  let afterStar = -1;
  let starEnd = 0;
  for (let at = 0; at < text.length;) {
    if (pattern.charCodeAt(part) === STAR) {
      afterStar = ++part;
      starEnd = at;
      if (part === pattern.length) return true;
      continue;
    }
    part = part < pattern.length ? matchByte(pattern, part, text.charCodeAt(at++)) : -1;
    if (part >= 0) continue;
    if (afterStar < 0) return false;
    part = afterStar;
    at = ++starEnd;
  }
  // In Redis, no pattern but the empty one matches the empty text.
  if (text.length > 0) while (pattern.charCodeAt(part) === STAR) part++;
  return part === pattern.length;
}

/** Where the next part starts, or -1 if the one at `part` does not match. */
function matchByte(pattern: Bytes, part: number, byte: number): number {
  const code = pattern.charCodeAt(part);
  if (code === ANY) return part + 1;
  if (code === OPEN) return matchClass(pattern, part + 1, byte);
  if (code === ESCAPE && part + 1 < pattern.length) part++;
  return pattern.charCodeAt(part) === byte ? part + 1 : -1;
}

function matchClass(pattern: Bytes, start: number, byte: number): number {
  const isNegated = pattern.charCodeAt(start) === NOT;
  let isIn = false;
  let at = isNegated ? start + 1 : start;
  for (; at < pattern.length && pattern.charCodeAt(at) !== CLOSE; at++) {
    let from = pattern.charCodeAt(at);
    let to = from;
    if (from === ESCAPE && at + 1 < pattern.length) from = to = pattern.charCodeAt(++at);
    else if (pattern.charCodeAt(at + 1) === DASH && at + 2 < pattern.length) {
      to = pattern.charCodeAt((at += 2));
    }
    isIn ||= byte >= Math.min(from, to) && byte <= Math.max(from, to);
  }
  return isIn === isNegated ? -1 : Math.min(at + 1, pattern.length);
}
