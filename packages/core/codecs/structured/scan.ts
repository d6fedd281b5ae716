import { MAX_VALUE_DEPTH } from '../../limits.js';

// Module state rather than an object, as this runs on every read and never calls out.
let hasForms = false;

/**
 * Throws unless the first `end` bytes are exactly one value, in the part of MessagePack that we
 * write. msgpackr thus never meets an extension, where it would run an application's code or seek
 * backwards, nor a length that lies. Tells whether there is any tag or `bin` to revive.
 */
export function scan(bytes: Uint8Array, end: number): boolean {
  hasForms = false;
  if (skip(bytes, 0, end, 1, 0) !== end) throw new Error('The value has the wrong length');
  return hasForms;
}

function skip(bytes: Uint8Array, at: number, end: number, count: number, depth: number): number {
  // A form, such as a date, may lie inside the deepest container.
  if (depth > MAX_VALUE_DEPTH + 1) throw new Error('The value is nested too deeply');
  for (; count > 0; count--) {
    if (at >= end) throw new Error('The value is cut short');
    const token = bytes[at++]!;
    if (token < 0x80 || token >= 0xe0) continue;
    if (token < 0x90) at = skip(bytes, at, end, 2 * (token - 0x80), depth + 1);
    else if (token < 0xa0) at = skip(bytes, at, end, token - 0x90, depth + 1);
    else if (token < 0xc0) {
      if (token === 0xa2 && bytes[at] === 0) hasForms = true;
      at += token - 0xa0;
    } else {
      const width = headerWidth(token);
      const header = at;
      at += width;
      if (token >= 0xcb && token <= 0xd3) continue;
      let length = 0;
      for (let i = header; i < at; i++) length = length * 256 + (bytes[i] ?? 0);
      if (token >= 0xdc) at = skip(bytes, at, end, token >= 0xde ? 2 * length : length, depth + 1);
      else at += length;
      if (token >= 0xc4 && token <= 0xc6) hasForms = true;
    }
  }
  return at;
}

/** The bytes of number or length that follow each token from 0xc0 on; -1 if we never write it. */
// prettier-ignore
const HEADER_WIDTHS = Int8Array.of(
  0, -1, 0, 0,        // nil, unused, false, true
  1, 2, 4,            // bin
  -1, -1, -1,         // ext
  -1, 8,              // float
  1, 2, 4, -1,        // uint
  1, 2, 4, 8,         // int
  -1, -1, -1, -1, -1, // fixext
  1, 2, 4,            // str
  2, 4,               // array
  2, -1,              // map
);

function headerWidth(token: number): number {
  const width = HEADER_WIDTHS[token - 0xc0]!;
  if (width < 0) throw new Error(`The value has an unexpected token, 0x${token.toString(16)}`);
  return width;
}
