// A block as a run's file holds it, with each sort key cut to where it differs from the one before.
// docs/format.md has the table.

import { copyBytes, viewOf } from '../base/bytes.js';
import { Block, FIELD_BYTES, KEY_OFFSET, sharedLength } from './block.js';

const HINT_OFFSET = 6;

/** The payload of a block's frame. */
export function encodeBlock(block: Block): Uint8Array {
  const bytes = new Uint8Array(4 + block.length + 2 * block.starts.length);
  const out = { bytes, view: viewOf(bytes) };
  let length = 4;
  function writeVarint(value: number): void {
    for (; value >= 0x80; value >>>= 7) bytes[length++] = value | 0x80;
    bytes[length++] = value;
  }

  out.view.setUint32(0, block.length, true);
  let previous = -1;
  for (const at of block.starts) {
    const shared = previous < 0 ? 0 : sharedLength(block, previous, block, at);
    writeVarint(shared);
    writeVarint(block.keyLengthAt(at) - shared);
    const rest = block.sizeAt(at) - KEY_OFFSET - shared;
    copyBytes(block, at, out, length, FIELD_BYTES);
    copyBytes(block, at + KEY_OFFSET + shared, out, length + FIELD_BYTES, rest);
    length += FIELD_BYTES + rest;
    previous = at;
  }
  return bytes.subarray(0, length);
}

/** The inverse of {@link encodeBlock}. Throws a `RangeError` if the payload is malformed. */
export function decodeBlock(bytes: Uint8Array): Block {
  const input = { bytes, view: viewOf(bytes) };
  let position = 4;
  function readVarint(): number {
    let value = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = input.view.getUint8(position++);
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) break;
    }
    return value;
  }

  const block = new Block(input.view.getUint32(0, true));
  for (let previous = 0; position < bytes.length;) {
    const shared = readVarint();
    const keyLength = shared + readVarint();
    const at = block.claim(keyLength, input.view.getUint16(position + HINT_OFFSET, true));
    const rest = block.length - at - KEY_OFFSET - shared;
    copyBytes(input, position, block, at, FIELD_BYTES);
    copyBytes(block, previous + KEY_OFFSET, block, at + KEY_OFFSET, shared);
    copyBytes(input, position + FIELD_BYTES, block, at + KEY_OFFSET + shared, rest);
    position += FIELD_BYTES + rest;
    previous = at;
  }
  if (block.starts.length === 0 || position > bytes.length) throw new RangeError('Bad block');
  return block;
}
