import type { Encoded } from '../codecs/encoded.js';
import type { Keyspace } from './keyspace.js';

/** Returned by an operation that needs a device read first. It has changed nothing. */
export const MUST_WAIT: unique symbol = Symbol('must wait');
/** The type of {@link MUST_WAIT}. */
export type MustWait = typeof MUST_WAIT;

/**
 * An operation on one key, with up to two arguments. It is a constant, not a closure, so that a
 * call allocates nothing. It runs start to end with nothing in between, or gives `MUST_WAIT` before
 * any callback and is applied again from the start.
 */
export interface Operation<A, B, R> {
  /** Whether it needs room in memory and a device that works. */
  readonly writes: boolean;
  apply(space: Keyspace, key: Encoded, a: A, b: B, mayBlock: boolean): R | MustWait;
}

/** The same over several keys, or over all of them. */
export interface Job<R> {
  readonly writes: boolean;
  readonly hashes: readonly number[] | 'all';
  apply(mayBlock: boolean): R | MustWait;
}
