import type { Key, Options, Store } from '../core/index.js';
import { check, openOn, rollBackOn } from '../core/internal.js';
import { platform } from './node-platform.js';

export { Action, compareKeys, TidelogError } from '../core/index.js';
export type {
  BlockingDevice,
  Call,
  Change,
  Checkpoint,
  CheckpointOptions,
  Codec,
  CommitPoint,
  CompactOptions,
  Device,
  Durability,
  Duration,
  ErrorCode,
  Expiry,
  Functions,
  IndexDefinition,
  Info,
  Key,
  KeyPart,
  ListOptions,
  Log,
  LogRecord,
  Options,
  PrefixOptions,
  Progress,
  QueryOptions,
  QueryPage,
  ReadCache,
  Result,
  Selection,
  Session,
  SessionOptions,
  Size,
  Stats,
  Store,
  StoredValue,
  StoreEvent,
  Write,
} from '../core/index.js';

/**
 * Opens a store, creating or recovering it as need be.
 *
 * @example
 * const store = await open<string, User>('./data');
 * const scratch = await open(); // in memory
 */
export async function open<K = Key, V = unknown>(
  options?: string | Options<K, V>,
): Promise<Store<K, V>> {
  // eslint-disable-next-line prefer-rest-params -- a second parameter would show in the types
  check.checkOneArgument('open', arguments);
  return openOn(platform, options);
}

/** Returns a closed store to a kept checkpoint. What came later is gone for good. */
export function rollBack<K = Key, V = unknown>(
  options: string | Options<K, V>,
  token: string,
): Promise<void> {
  return rollBackOn(platform, options, token);
}
