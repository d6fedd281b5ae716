// Sort keys and run files, as docs/format.md gives them.

import assert from 'node:assert/strict';

/** The parts of a sort key, one after another. */
export function sortKeyParts(bytes: Buffer): unknown[] {
  let at = 0;
  const take = (count: number) => Buffer.from(bytes.subarray(at, (at += count)));
  const inverted = (each: Buffer) => Buffer.from(each.map((byte) => ~byte));

  function units(): number[] {
    const found = [];
    for (let first; (first = bytes[at++]) !== 0;) {
      if (first === 0xc0) found.push(take(2).readUInt16BE());
      else if (first >= 0x80) found.push(((first - 0x80) << 8) + bytes[at++]);
      else found.push(first === 1 ? bytes[at++] : first);
    }
    return found;
  }

  function number(): number {
    const stored = take(8);
    if (stored[0] < 0x80) return inverted(stored).readDoubleBE();
    stored[0] ^= 0x80;
    return stored.readDoubleBE();
  }

  function bigint(read: (count: number) => Buffer): bigint {
    return BigInt(`0x${read(read(4).readUInt32BE())}`);
  }

  function array(): unknown[] {
    const elements = [];
    while (bytes[at] !== 0) elements.push(part());
    at++;
    return elements;
  }

  const READERS: Record<number, () => unknown> = {
    0x10: () => null,
    0x20: () => false,
    0x21: () => true,
    0x30: number,
    0x40: () => -bigint((count) => inverted(take(count))),
    0x41: () => bigint(take),
    0x50: () => new Date(number()),
    0x60: () => String.fromCharCode(...units()),
    0x70: () => Uint8Array.from(units()),
    0x80: array,
  };
  const part = (): unknown => READERS[bytes[at++]]();

  const parts = [];
  while (at < bytes.length) parts.push(part());
  return parts;
}

/** The entries in a block's frame. */
export function entriesOfBlock(frame: Buffer) {
  let at = 4;
  function varint(): number {
    const byte = frame[at++];
    return byte < 0x80 ? byte : byte - 0x80 + 128 * varint();
  }
  const entries = [];
  let size = 0;
  for (let key = Buffer.alloc(0); at < frame.length;) {
    const [shared, rest] = [varint(), varint()];
    const [address, hint, hash] = [
      frame.readUIntLE(at, 6),
      frame.readUInt16LE(at + 6),
      frame.readUInt32LE(at + 8),
    ];
    key = Buffer.concat([key.subarray(0, shared), frame.subarray(at + 12, (at += 12 + rest))]);
    const expires = (hint & (1 << 13)) !== 0;
    entries.push({
      key,
      address,
      hint,
      hash,
      expiresAt: expires ? frame.readDoubleLE((at += 8) - 8) : Infinity,
    });
    size += 16 + key.length + (expires ? 8 : 0);
  }
  assert.equal(frame.readUInt32LE(0), size);
  return entries;
}
