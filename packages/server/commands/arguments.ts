import type { Bytes } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';

/** The greatest of Redis's integers. */
export const MAX_INTEGER = 2n ** 63n - 1n;

/** Whether a number fits in 64 bits. */
export const fits = (n: bigint): boolean => BigInt.asIntN(64, n) === n;

/** Parses a 64-bit integer as strictly as Redis does: no plus sign, spaces or leading zeros. */
export function toInteger(
  text: Bytes,
  problem = 'value is not an integer or out of range',
): bigint {
  const n = /^(0|-?[1-9]\d{0,18})$/.test(text) ? BigInt(text) : undefined;
  if (n !== undefined && fits(n)) return n;
  throw new Refusal(`ERR ${problem}`);
}

/** Throws unless the argument names database 0, the only one. */
export function checkDatabase(text: Bytes): void {
  const index = toInteger(text);
  if (index === 0n) return;
  if (BigInt.asIntN(32, index) === index) throw new Refusal('ERR DB index is out of range');
  throw new Refusal('ERR value is out of range, value must between -2147483648 and 2147483647');
}

/** The error for an unknown or contradictory option. */
export const syntaxError = (): Refusal => new Refusal('ERR syntax error');

/** The error for too many or too few arguments. */
export const wrongArity = (name: string): Refusal =>
  new Refusal(`ERR wrong number of arguments for '${name}' command`);

/** Shortens a client's text for an error message, as Redis does with `%.128s`. */
export const excerpt = (text: Bytes, maxLength = 128): Bytes =>
  text.slice(0, maxLength).split('\0', 1)[0]!;

/** SET's names for seconds or milliseconds, from now or from the epoch. */
export type TimeUnit = 'ex' | 'px' | 'exat' | 'pxat';

/** Whether a word in lower case is a {@link TimeUnit}. */
export const isTimeUnit = (word: string): word is TimeUnit => /^[ep]x(at)?$/.test(word);

const invalid = (command: string): Refusal =>
  new Refusal(`ERR invalid expire time in '${command}' command`);

/** Parses an expiry argument to epoch milliseconds. */
export function parseTime(text: Bytes, unit: TimeUnit, now: number, command: string): number {
  const ms = toInteger(text) * (unit.startsWith('e') ? 1000n : 1n);
  const time = unit.endsWith('at') ? ms : ms + BigInt(now);
  if (!fits(ms) || !fits(time)) throw invalid(command);
  return Number(time);
}

/** As {@link parseTime}, but refuses an argument of 0 or less. */
export function parsePositiveTime(
  text: Bytes,
  unit: TimeUnit,
  now: number,
  command: string,
): number {
  if (toInteger(text) <= 0n) throw invalid(command);
  return parseTime(text, unit, now, command);
}
