// The hash of a key. Records are chained by it, so it is part of the stored format.
// It is not cryptographic, but the secret enters every word, so collisions cannot be precomputed.

const mix = (hash: number, word: number, secret: number): number => {
  const spread = Math.imul(word ^ secret, 0x9e3779b1);
  const mixed = Math.imul(hash ^ spread ^ (spread >>> 15), 0x85ebca77);
  return (mixed << 13) | (mixed >>> 19);
};

/** A 32-bit hash of a key's type and bytes, which differs with the secret. */
export function hashKey(
  view: DataView,
  offset: number,
  length: number,
  type: number,
  secret: number,
): number {
  const end = offset + length;
  let hash = secret ^ (length | (type << 24));
  let at = offset;
  for (; at + 4 <= end; at += 4) hash = mix(hash, view.getInt32(at, true), secret);
  if (at < end) {
    let word = 0;
    for (let shift = 0; at < end; at++, shift += 8) word |= view.getUint8(at) << shift;
    hash = mix(hash, word, secret);
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0xc2b2ae3d);
  hash = Math.imul(hash ^ (hash >>> 15), 0x27d4eb2f);
  return hash ^ (hash >>> 16);
}
