import type { Bytes } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';
import { fits, toInteger } from './arguments.js';

/** Seconds or milliseconds, from now or from the epoch, by the names that SET has for them. */
export type TimeUnit = 'ex' | 'px' | 'exat' | 'pxat';

/** Whether a word in lower case is a {@link TimeUnit}. */
export const isTimeUnit = (word: string): word is TimeUnit => /^[ep]x(at)?$/.test(word);

const invalid = (command: string): Refusal =>
  new Refusal(`ERR invalid expire time in '${command}' command`);

/** The time that an argument names, in epoch milliseconds. */
export function anyTime(text: Bytes, unit: TimeUnit, now: number, command: string): number {
  const ms = toInteger(text) * (unit.startsWith('e') ? 1000n : 1n);
  const time = unit.endsWith('at') ? ms : ms + BigInt(now);
  if (!fits(ms) || !fits(time)) throw invalid(command);
  return Number(time);
}

/** The same, for the commands that want an argument above 0. */
export function futureTime(text: Bytes, unit: TimeUnit, now: number, command: string): number {
  if (toInteger(text) <= 0n) throw invalid(command);
  return anyTime(text, unit, now, command);
}
