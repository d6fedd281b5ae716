import { Packr } from 'msgpackr';
import { MAX_VALUE_BYTES } from '../../limits.js';
import { Budget } from './budget.js';
import { lower } from './lower.js';
import { Refusal, tooLarge } from './refusal.js';

const packr = new Packr({ useRecords: false });

/** Encodes a value that will read back equal, or throws. The result is a view of a shared buffer. */
export function packStructured(value: unknown): Uint8Array {
  const budget = new Budget();
  try {
    const tree = lower(value, budget);
    if (!budget.isLarge) return packr.pack(tree);
    const bytes = packApart(tree);
    if (bytes.length > MAX_VALUE_BYTES) throw tooLarge();
    return bytes;
  } catch (thrown) {
    throw Refusal.from(thrown).toError();
  }
}

/**
 * msgpackr keeps one buffer for the whole process, and never shrinks it below 1 GiB. A call made
 * during another call gets a buffer of its own, which is then forgotten. `useBuffer` would be
 * plainer, but would wreck an application's own `pack` if one were under way.
 */
function packApart(tree: unknown): Uint8Array {
  let bytes!: Uint8Array;
  packr.pack({
    get nested() {
      bytes = packr.pack(tree);
      return null;
    },
  });
  return bytes;
}
