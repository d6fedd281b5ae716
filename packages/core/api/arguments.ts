// Checks of a call's arguments, for calls too hot for a schema.

import { kindOf, TidelogError } from '../base/errors.js';

/** The error for an argument that is not what the call takes. */
export const invalidArgument = (message: string): TidelogError =>
  new TidelogError('INVALID_OPTIONS', message);

/** A `Date`, a `Map` or the like has no enumerable properties, and would be taken for no options at all. */
const isRecord = (given: unknown): given is object =>
  typeof given === 'object' &&
  (given?.constructor === Object || Object.prototype.toString.call(given) === '[object Object]');

/** Refuses anything but an object with only the names allowed. */
export function checkNames(options: unknown, allowed: readonly string[], what: string): void {
  if (!isRecord(options)) {
    throw invalidArgument(
      `${what} must be a plain object, not ${kindOf(options)}. It takes ${allowed.join(', ')}.`,
    );
  }
  for (const name in options) {
    if (allowed.includes(name)) continue;
    throw invalidArgument(
      `${what} cannot have ${JSON.stringify(name.slice(0, 64))}. Use ${allowed.join(', ')}.`,
    );
  }
}

/** A string is iterable too, but is never what was meant. */
export function checkIterable<T>(items: Iterable<T>, what: string): Iterable<T> {
  if (typeof items === 'object' && items !== null && Symbol.iterator in items) {
    if (!ArrayBuffer.isView(items)) return items;
  }
  const isAsync = typeof items === 'object' && items !== null && Symbol.asyncIterator in items;
  const given = isAsync ? 'an async one. Collect its items in an array first' : kindOf(items);
  throw invalidArgument(`${what} must be an array or another iterable, not ${given}.`);
}

/** Returns a user's callback, or throws an error that names the call. */
export function checkFunction<F>(fn: F, call: string): F {
  if (typeof fn === 'function') return fn;
  throw new TidelogError('INVALID_OPTIONS', `${call} takes a function.`);
}
