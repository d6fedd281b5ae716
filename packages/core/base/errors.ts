import { recogniseAcrossCopies } from './package-copies.js';

/** Why an operation was refused. A code keeps its meaning in every release. */
export type ErrorCode =
  | 'INVALID_OPTIONS'
  | 'INVALID_KEY'
  | 'INVALID_VALUE'
  | 'TOO_LARGE'
  | 'LOCKED'
  | 'CLOSED'
  | 'CORRUPT'
  | 'UNSUPPORTED_FORMAT'
  | 'IO'
  | 'READ_ONLY'
  | 'WOULD_BLOCK'
  | 'CURSOR_TRIMMED'
  | 'LAGGING';

/** The one error that tidelog throws. Branch on `code`; the message is for people. */
export class TidelogError extends Error {
  /** Always `'TidelogError'`. */
  override readonly name = 'TidelogError';
  /** Why it was thrown. */
  readonly code: ErrorCode;

  /** For devices of your own, whose errors have codes too. */
  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
recogniseAcrossCopies(TidelogError, 'TidelogError');

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  const message = (thrown as { message?: unknown } | null | undefined)?.message;
  if (typeof message === 'string') return message;
  return Object(thrown) === thrown ? kindOf(thrown) : String(thrown);
}

/** Whether a value is a promise, or is like one. It is what an `async` callback gives by mistake. */
export const isThenable = (value: unknown): boolean =>
  typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';

/** Names the type of a user's value for a message, without showing its contents. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  const prototype = Object.getPrototypeOf(value) as Record<PropertyKey, unknown> | null;
  // A class's own tag is its public name, which a minifier leaves alone.
  const hasTag = prototype !== null && Object.hasOwn(prototype, Symbol.toStringTag);
  const name: unknown = hasTag
    ? (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag]
    : prototype?.constructor?.name;
  return typeof name === 'string' && name !== '' && name !== 'Object'
    ? `an instance of ${name}`
    : 'an object';
}
