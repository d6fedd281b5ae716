// Joins a store that programs have open with `openShared`.

import type { SharedOptions, SharedStore } from '../../shared/index.js';
import { isShared } from '../../shared/internal.js';
import { UsageError } from '../io/failures.js';
import type { Context } from './command.js';
import { findDirectory, noStore, type StoreKey } from './directory.js';
import { rethrowForCli } from './library-errors.js';

/** A shared store as the command joins it. */
export type JoinedStore = SharedStore<StoreKey, unknown>;

/** Whether another process has the store in --dir open with `openShared`. */
export async function isSharedNow(context: Context): Promise<boolean> {
  const { path, found } = await findDirectory(context);
  // With any other --partitions, opening the directory as usual gives the right error.
  const isSingle = found?.isPartitioned === false && (context.settings.partitions ?? 1) === 1;
  return isSingle && isShared(path);
}

/** Runs work as a member of the store in --dir, and as its owner if there is no other. */
export async function withSharedStore<T>(
  context: Context,
  work: (store: JoinedStore) => Promise<T>,
  options: Pick<SharedOptions, 'expireOnTime'> = {},
): Promise<T> {
  const { path, found } = await findDirectory(context);
  if (!found) throw noStore(path);
  if (found.isPartitioned) {
    throw new UsageError(`${path} has partitions, which cannot be shared. Use its server's --url.`);
  }
  const { 'memory-size': memorySize, 'on-corruption': onCorruption } = context.settings;
  const { openShared } = await import('../../shared/index.js');
  // A member does not keep its process alive while it is only listening.
  const keepAlive = setInterval(() => undefined, 60_000);
  try {
    const store = await openShared<StoreKey, unknown>({
      path,
      memorySize,
      onCorruption,
      ...options,
    });
    return await work(store).finally(() => store.close());
  } catch (error) {
    return rethrowForCli(error);
  } finally {
    clearInterval(keepAlive);
  }
}
