import type { Duration } from '../base/units.js';

/** The default type of keys. A key may also be an array of `KeyPart`s. Keys of different types differ. */
export type Key = string | number | bigint | Uint8Array;

/** Turns your own type into bytes and back. */
export interface Codec<T> {
  /** The bytes to store. If it throws, the call is refused. */
  encode(value: T): Uint8Array;
  /** Is given bytes of its own, which it may keep. */
  decode(bytes: Uint8Array): T;
}

/** When a key goes: after `ttl`, or at `expiresAt` in epoch milliseconds. Not both. */
export interface Expiry {
  /** How long from now. */
  ttl?: Duration | undefined;
  /** Epoch milliseconds. A time in the past leaves the key absent. */
  expiresAt?: number | undefined;
}

/** One write of a batch. */
export type Write<K, V> = ({ type: 'set'; key: K; value: V } & Expiry) | { type: 'delete'; key: K };

/** What a present key holds, as `transact` shows it. */
export interface StoredValue<V> {
  /** A copy, which is yours to change. */
  value: V;
  /** Epoch milliseconds. Left out if the key never expires. */
  expiresAt?: number;
}

/** What a key holds, as `transact` shows it. `undefined` if it is absent. */
export type KeyState<V> = StoredValue<V> | undefined;
