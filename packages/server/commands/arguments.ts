import type { Bytes } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';

/** The greatest of Redis's integers. */
export const MAX_INTEGER = 2n ** 63n - 1n;

/** Whether a number fits in 64 bits. */
export const fits = (n: bigint): boolean => BigInt.asIntN(64, n) === n;

/** A 64-bit integer, written in just the way that Redis would write it. */
export function toInteger(
  text: Bytes,
  problem = 'value is not an integer or out of range',
): bigint {
  const n = /^(0|-?[1-9]\d{0,18})$/.test(text) ? BigInt(text) : undefined;
  if (n !== undefined && fits(n)) return n;
  throw new Refusal(`ERR ${problem}`);
}

/** For options that make no sense. */
export const syntaxError = (): Refusal => new Refusal('ERR syntax error');

/** For too many or too few arguments. */
export const wrongArity = (name: string): Refusal =>
  new Refusal(`ERR wrong number of arguments for '${name}' command`);

/** A client's text for an error, cut as C's `%.128s` would cut it. */
export const excerpt = (text: Bytes, maxLength = 128): Bytes =>
  text.slice(0, maxLength).split('\0', 1)[0]!;
