// Opens the stores in a --dir, which holds either one store or several partitions.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  claimDirectory,
  type Layout,
  partitionOfKey,
  readLayout,
  shareOf,
  TIERS,
} from '../../cluster/index.js';
import { type Key, type KeyPart, open, type Options, type Store } from '../../entry/index.js';
import { Failure, UsageError } from '../io/failures.js';
import type { Context } from './command.js';
import { rethrowForCli } from './library-errors.js';

/** Smaller than the store's default, since opening a store fills its memory from the log. */
const READER_MEMORY_SIZE = 32 * 2 ** 20;

/** Any key of a store that has no `keyCodec`. */
export type StoreKey = Key | readonly KeyPart[];

/** A store as the command opens it. */
export type AnyStore = Store<StoreKey, unknown>;

/**
 * How a command uses its directory. `read` takes no lock, and so works beside a running writer.
 * `create` writes, and makes a store if there is none.
 */
export type Access = 'read' | 'write' | 'create';

/** An open --dir. */
export interface Directory extends Layout {
  partitionOf(key: unknown): number;
  /** Runs work on a partition's store, showing its progress, then closes it, which commits. */
  withStore<T>(partition: number, work: (store: AnyStore) => Promise<T>): Promise<T>;
}

/** Opens one store, showing the progress of its recovery. */
export function openStore(
  { settings, output }: Context,
  options: Options<StoreKey, unknown>,
): Promise<AnyStore> {
  return open({
    onCorruption: settings['on-corruption'],
    onProgress: output.progress,
    ...options,
  }).catch(rethrowForCli);
}

/** The path of --dir, and what it holds, if anything. Opens nothing. */
export async function findDirectory({
  settings,
}: Context): Promise<{ path: string; found: Layout | undefined }> {
  const { dir: path } = settings;
  if (path === undefined) throw new UsageError("Name the store's directory with --dir.");
  const found = await readLayout(path);
  if (found || !existsSync(join(path, TIERS))) return { path, found };
  throw new Failure(`${path} belongs to a cluster's node, and holds only copies. Use --url.`);
}

/** Runs work on --dir. A new one has partitions only if --partitions is given. */
export async function withDirectory<T>(
  context: Context,
  access: Access,
  work: (directory: Directory) => Promise<T>,
): Promise<T> {
  const { partitions, 'memory-size': given } = context.settings;
  const [create, readOnly] = [access === 'create', access === 'read'];
  const { path, found } = await findDirectory(context);
  if (!found && !create) throw noStore(path);
  // A new store's page and segment sizes follow from its memory size, and can never change.
  const total = { memorySize: given ?? (create ? undefined : READER_MEMORY_SIZE) };
  const { release, ...layout } =
    !readOnly && (found || partitions !== undefined)
      ? await claimDirectory(path, partitions, total).catch(rethrowForCli)
      : { isPartitioned: false, stores: [path], ...found, release: undefined };
  try {
    const { memorySize } = shareOf(total, layout.stores.length);
    return await work({
      ...layout,
      partitionOf: (key) => partitionOfKey(key, layout.stores.length),
      withStore: (i, use) =>
        withStore(context, { path: layout.stores[i], memorySize, readOnly }, use),
    });
  } catch (error) {
    return rethrowForCli(error);
  } finally {
    await release?.();
  }
}

/** Runs work on the store that a key belongs in. */
export const withStoreOf = <T>(
  context: Context,
  access: Access,
  key: StoreKey,
  work: (store: AnyStore) => Promise<T>,
): Promise<T> =>
  withDirectory(context, access, (directory) =>
    directory.withStore(directory.partitionOf(key), work),
  );

/** Runs work on each store in turn. */
export const withEachStore = <T>(
  context: Context,
  access: Access,
  work: (store: AnyStore) => Promise<T>,
): Promise<T[]> => withDirectory(context, access, (directory) => forEachPartition(directory, work));

/** Runs work on the store of each partition, with one open at a time. */
export async function forEachPartition<T>(
  directory: Directory,
  work: (store: AnyStore, partition: number) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  for (const i of directory.stores.keys()) {
    results.push(await directory.withStore(i, (store) => work(store, i)));
  }
  return results;
}

/** Runs work with the stores of all partitions open together. */
export function withAllStores<T>(
  directory: Directory,
  work: (stores: readonly AnyStore[]) => Promise<T>,
): Promise<T> {
  const openRest = (opened: readonly AnyStore[]): Promise<T> =>
    opened.length === directory.stores.length
      ? work(opened)
      : directory.withStore(opened.length, (next) => openRest([...opened, next]));
  return openRest([]);
}

/** Opens a store that neither compacts nor commits until it closes, and runs work on it. */
async function withStore<T>(
  context: Context,
  options: Options<StoreKey, unknown>,
  work: (store: AnyStore) => Promise<T>,
): Promise<T> {
  const { output } = context;
  const store = await openStore(context, { ...options, commitInterval: false, compaction: false });
  store.events$.subscribe((event) => event.type === 'progress' && output.progress(event));
  try {
    return await work(store);
  } finally {
    const { discardedBytes } = store.stats();
    await store.close();
    if (discardedBytes > 0) output.warn(`Skipped ${discardedBytes} damaged bytes.`);
  }
}

/** The error for a directory that holds no store. */
export const noStore = (path: string): Failure =>
  new Failure(`There is no store in ${path}. Check --dir; serve, set and import create one.`);
