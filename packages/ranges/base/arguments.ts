import { TidelogError } from '../../core/index.js';
import { isBytes, kindOf, MiB } from '../../core/internal.js';

/** No range ends beyond this, so that every offset is exact. */
export const MAX_END = 2 ** 53;

const MAX_LENGTH = 256 * MiB;

/** Throws unless it is a `Uint8Array`. */
export function checkBytes(what: string, given: unknown): asserts given is Uint8Array {
  if (isBytes(given)) return;
  throw new TidelogError('INVALID_VALUE', `${what} must be a Uint8Array, not ${kindOf(given)}.`);
}

/** The answer of a `fetchRange`, not copied. */
export function toFetchedBytes(given: unknown): Uint8Array {
  if (isBytes(given)) return given;
  // Unlike `instanceof`, this accepts a buffer from another realm.
  if (Object.prototype.toString.call(given) === '[object ArrayBuffer]')
    return new Uint8Array(given as ArrayBuffer);
  const message = `fetchRange must give a Uint8Array or an ArrayBuffer, not ${kindOf(given)}.`;
  throw new TidelogError('INVALID_VALUE', message);
}

/** Throws unless it is a function. */
export function checkFetchRange(given: unknown): void {
  if (typeof given === 'function') return;
  throw new TidelogError('INVALID_VALUE', `fetchRange must be a function, not ${kindOf(given)}.`);
}

/** Throws unless it is a whole number, 0 or more. */
export function checkInteger(what: string, given: unknown): void {
  if (Number.isInteger(given) && (given as number) >= 0) return;
  const shown = typeof given === 'number' ? given : kindOf(given);
  throw new TidelogError(
    'INVALID_VALUE',
    `The ${what} must be a whole number, 0 or more, not ${shown}.`,
  );
}

/** Checks a range of any length, and gives its end. Without a length it runs to the last offset. */
export function endOf(offset: number, length?: number): number {
  checkInteger('offset', offset);
  if (length !== undefined) checkInteger('length', length);
  // Subtract, because `offset + length` could round down to a valid end.
  if ((length ?? 0) <= MAX_END - offset) return length === undefined ? MAX_END : offset + length;
  throw new TidelogError('TOO_LARGE', 'A range must end at or below 2^53. Use a lower offset.');
}

/** As {@link endOf}, for a range whose bytes are to be in memory. */
export function endOfBytes(offset: number, length: number): number {
  checkInteger('length', length);
  if (length <= MAX_LENGTH) return endOf(offset, length);
  throw new TidelogError(
    'TOO_LARGE',
    `One call may cover at most 256 MiB, not ${length} bytes. Split the range.`,
  );
}
