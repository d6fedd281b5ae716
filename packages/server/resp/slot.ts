/** How many hash slots Redis Cluster has. */
export const SLOTS = 16_384;

/** CRC-16/XMODEM of each byte. */
const CRC = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
});

/** The slot of a key, given one byte to a character. With a `{tag}` in it, only the tag counts. */
export function slotOf(key: string): number {
  const open = key.indexOf('{');
  const close = open < 0 ? -1 : key.indexOf('}', open);
  const hasTag = close > open + 1;
  const end = hasTag ? close : key.length;
  let crc = 0;
  for (let i = hasTag ? open + 1 : 0; i < end; i++) {
    crc = ((crc << 8) & 0xffff) ^ CRC[(crc >> 8) ^ key.charCodeAt(i)]!;
  }
  return crc % SLOTS;
}
