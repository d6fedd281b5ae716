// Refuses JSON that `JSON.parse` would silently alter, or that would exhaust the stack or the heap.

import { getHeapStatistics } from 'node:v8';

/** How many containers the store lets a value nest. */
const MAX_VALUE_DEPTH = 256;
/** A map takes three levels of JSON. An entry adds one around the value, and a tag two inside it. */
const MAX_JSON_DEPTH = 3 * MAX_VALUE_DEPTH + 3;
/** Roughly what parsing and then copying take on the heap, for each container and each element. */
const [CONTAINER_BYTES, ELEMENT_BYTES] = [128, 32];
const MAX_PARSED_BYTES = getHeapStatistics().heap_size_limit / 2;

/** Call before parsing. Throws if the JSON nests too deeply, or has too many parts. */
export function checkStructure(json: string): void {
  if (json.length <= MAX_JSON_DEPTH) return;
  let [depth, parsedBytes, isInString] = [0, 0, false];
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '"') isInString = !isInString;
    else if (isInString) at += character === '\\' ? 1 : 0;
    else if (character === ',') parsedBytes += ELEMENT_BYTES;
    else if (character === ']' || character === '}') depth--;
    else if (character === '[' || character === '{') {
      parsedBytes += CONTAINER_BYTES;
      if (++depth <= MAX_JSON_DEPTH) continue;
      throw new RangeError(
        `it is nested beyond the limit of ${MAX_VALUE_DEPTH} levels. Flatten it`,
      );
    }
  }
  if (parsedBytes <= MAX_PARSED_BYTES) return;
  const advice = 'Split it over several keys, or raise --max-old-space-size';
  throw new RangeError(`it has too many elements for Node's heap. ${advice}`);
}

/** Refuses numbers that JSON.parse would silently round, or turn into Infinity. */
export function checkNumbers(json: string): void {
  if (!/\d{16}|\de\+?\d{3}/i.test(json)) return;
  const unquoted = json.replace(/\\./g, '').replace(/"[^"]*"/g, '');
  for (const [literal] of unquoted.matchAll(/\d[\d.e+-]*/gi)) {
    const number = Number(literal);
    const isRounded = (): boolean =>
      /^\d+$/.test(literal) && String(number) !== literal && BigInt(number) !== BigInt(literal);
    if (Number.isFinite(number) && !isRounded()) continue;
    const advice = 'Put it in quotes, or write {"$bigint": "its digits"}';
    throw new Error(`${literal.slice(0, 40)} does not fit in a number. ${advice}`);
  }
}
