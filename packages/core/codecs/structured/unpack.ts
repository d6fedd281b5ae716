import { Unpackr } from 'msgpackr';
import { KiB } from '../../limits.js';
import { revive } from './revive.js';
import { scan } from './scan.js';

/** Below this, a loop copies faster than a view can be made. */
const LOOP_BYTES = 48;
const NIL = Uint8Array.of(0xc0);

const unpackr = new Unpackr({ useRecords: false, mapsAsObjects: true });
// msgpackr hangs a DataView on its source and holds on to it, so it is never given a page. Its
// fast paths for short values also need them to start at offset 0.
const scratch = new Uint8Array(16 * KiB);

/** Decodes `bytes[start, end)` into a value that shares nothing with them. Throws if malformed. */
export function unpackStructured(bytes: Uint8Array, start: number, end: number): unknown {
  if (!(start >= 0 && start < end && end <= bytes.length)) {
    throw new RangeError('The value is empty or lies outside its page');
  }
  const length = end - start;
  if (length > scratch.length) return unpackLarge(bytes.subarray(start, end));
  if (length > LOOP_BYTES) scratch.set(bytes.subarray(start, end));
  else for (let i = 0; i < length; i++) scratch[i] = bytes[start + i]!;
  return unpackPrefix(scratch, length);
}

function unpackLarge(view: Uint8Array): unknown {
  try {
    return unpackPrefix(view, view.length);
  } finally {
    // msgpackr lets go of one source only for the next.
    unpackr.unpack(NIL);
  }
}

function unpackPrefix(source: Uint8Array, length: number): unknown {
  const hasForms = scan(source, length);
  const tree: unknown = unpackr.unpack(source, length);
  return hasForms ? revive(tree) : tree;
}
