/// <reference lib="esnext.disposable" preserve="true" />

import type { Observable } from 'rxjs';
import type { Change, Expiry, PrefixOptions, Write } from '../../core/index.js';

/** A key on a server. A string and its UTF-8 bytes are the same key, which is listed as a string. */
export type ClientKey = string | Uint8Array;

/** A value without a codec. It reads back as a string if it is valid UTF-8, and else as bytes. */
export type ClientValue = string | Uint8Array;

/**
 * A connection to a server. Calls apply in the order they were made, awaited or not; on a
 * partitioned server, those for the same key do. A call that is cut off rejects with `IO` and is
 * never sent again; the next one reconnects.
 */
export interface Client<V = ClientValue> extends AsyncDisposable {
  /** The key's value, or `undefined` if it is absent. */
  get(key: ClientKey): Promise<V | undefined>;
  /** Gives the key a value. Without an expiry, it never expires. */
  set(key: ClientKey, value: V, options?: Expiry): Promise<void>;
  /** Removes the key. False if it was absent. */
  delete(key: ClientKey): Promise<boolean>;
  /** Adds `by`, or 1, to a number held as text and gives the sum. An absent key counts as 0. */
  increment(key: ClientKey, by?: number): Promise<number>;
  /** Applies all of the writes or none. */
  batch(writes: Iterable<Write<ClientKey, V>>): Promise<void>;
  /** The keys, in no set order. One that is live throughout comes at least once. */
  keys(options?: PrefixOptions): AsyncIterable<ClientKey>;
  /** The fields of the server's INFO. */
  stats(): Promise<Record<string, string | number>>;

  /** The key's value now, then each different one. Reads again after a reconnect. */
  watch(key: ClientKey): Observable<V | undefined>;
  /**
   * Every change on the server. A `set` carries the value read just after it, which may be a later
   * one. `trim` follows a reconnect: changes were missed, so read again what you hold.
   */
  readonly changes$: Observable<Change<ClientKey, V>>;
  /** As {@link changes$}, for the keys with a prefix. The server does the filtering. */
  changes(options?: PrefixOptions): Observable<Change<ClientKey, V>>;

  /** Completes every observable, waits for the calls under way and disconnects. */
  close(): Promise<void>;
}
