const SAMPLES = 2000;

/**
 * Adds one result to a checksum that depends on order. It runs inside the timing, so of a string
 * it takes only the length and three characters.
 */
export function fold(checksum, result) {
  if (result === undefined) return mix(checksum, 1);
  if (typeof result === 'number') return mix(checksum, result);
  const { length } = result;
  const ends = (result.charCodeAt(0) << 8) | result.charCodeAt(length - 1);
  return mix(checksum, (length << 24) ^ (result.charCodeAt(length >> 1) << 16) ^ ends);
}

/** Adds every character of an even sample of the values at 0 to count - 1. Not to be timed. */
export async function foldSample(checksum, count, read) {
  for (let i = 0; i < count; i += Math.ceil(count / SAMPLES)) {
    for (const character of String(await read(i))) {
      checksum = mix(checksum, character.codePointAt(0));
    }
  }
  return checksum;
}

function mix(checksum, number) {
  return (Math.imul(checksum, 31) + number) | 0;
}
