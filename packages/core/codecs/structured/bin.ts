import { pack } from 'msgpackr';
import { invalid } from './refusal.js';

const BIN_8 = 0xc4;
const EMPTY = new DataView(new ArrayBuffer(0));

/**
 * The bytes of an ArrayBuffer or of any view, uncopied, as something that msgpackr writes as `bin`.
 * An application's extensions apply to us too, and it is far less likely to have one for DataView
 * than for Uint8Array.
 */
export function toBin(value: ArrayBuffer | ArrayBufferView): DataView {
  if (pack(EMPTY)[0] !== BIN_8) {
    throw invalid('a global msgpackr extension for DataView would alter it', 'Remove that');
  }
  // A detached buffer is empty, and refuses new views.
  if (value.byteLength === 0) return EMPTY;
  return ArrayBuffer.isView(value)
    ? new DataView(value.buffer, value.byteOffset, value.byteLength)
    : new DataView(value);
}
