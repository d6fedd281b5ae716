// The two hashes of docs/format.md, in arithmetic that shares no trick with the engine's.

const [P1, P2, P3, P4, P5] = [2654435761n, 2246822519n, 3266489917n, 668265263n, 374761393n];

const u32 = (n: bigint): bigint => BigInt.asUintN(32, n);
const rotateLeft = (n: bigint, bits: bigint): bigint => u32((n << bits) | (u32(n) >> (32n - bits)));
const fold = (n: bigint, bits: bigint): bigint => u32(n) ^ (u32(n) >> bits);
const wordAt = (bytes: Buffer, at: number): bigint => BigInt(bytes.readUInt32LE(at));

export function xxh32(bytes: Buffer, seedWord: number): number {
  const seed = BigInt(seedWord >>> 0);
  let lanes = [seed + P1 + P2, seed + P2, seed, seed - P1];
  let at = 0;
  for (; bytes.length - at >= 16; at += 16) {
    lanes = lanes.map((lane, i) => rotateLeft(lane + wordAt(bytes, at + 4 * i) * P2, 13n) * P1);
  }
  const merged = lanes.reduce((sum, lane, i) => sum + rotateLeft(lane, [1n, 7n, 12n, 18n][i]), 0n);
  let h = (at > 0 ? merged : seed + P5) + BigInt(bytes.length);
  for (; bytes.length - at >= 4; at += 4) h = rotateLeft(h + wordAt(bytes, at) * P3, 17n) * P4;
  for (const byte of bytes.subarray(at)) h = rotateLeft(h + BigInt(byte) * P5, 11n) * P1;
  return Number(fold(fold(fold(h, 15n) * P2, 13n) * P3, 16n));
}

export function keyHash(type: number, key: Buffer, secret: number): number {
  const words = Buffer.concat([key], Math.ceil(key.length / 4) * 4);
  let h = BigInt(secret) ^ BigInt(key.length | (type << 24));
  for (let at = 0; at < words.length; at += 4) {
    const s = (wordAt(words, at) ^ BigInt(secret)) * 0x9e3779b1n;
    h = rotateLeft((h ^ fold(s, 15n)) * 0x85ebca77n, 13n);
  }
  return Number(fold(fold(fold(h, 16n) * 0xc2b2ae3dn, 15n) * 0x27d4eb2fn, 16n));
}
