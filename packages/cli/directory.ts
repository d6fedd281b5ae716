// The one place that knows what a --dir holds: one store, or partitions. Commands get stores from here.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  claimDirectory,
  type Layout,
  partitionOfKey,
  readLayout,
  shareOf,
  TIERS,
} from '../cluster/index.js';
import { type Key, open, type Options, type Store } from '../entry/index.js';
import type { Context } from './command.js';
import { inCommandTerms } from './command-terms.js';
import { Failure, UsageError } from './failures.js';

/** One short command has no use for the default, which an open would fill from the log. */
export const BRIEF_MEMORY = 32 * 2 ** 20;

/** How a command uses its directory. */
export interface Access {
  /** Makes a store if there is none. */
  create?: boolean;
}

/** A --dir that a command has to itself. */
export interface Directory extends Layout {
  partitionOf(key: unknown): number;
  /** Runs work on a partition's store, showing its progress, then commits and closes it. */
  withStore<T>(partition: number, work: (store: Store) => Promise<T>): Promise<T>;
}

/** Opens one store, showing the progress of its recovery. */
export function openStore(
  { settings, output }: Context,
  options: Options<Key, unknown>,
): Promise<Store> {
  return open({
    onCorruption: settings['on-corruption'],
    onProgress: output.progress,
    ...options,
  }).catch(inCommandTerms);
}

/** Runs work on --dir. A new one has partitions only if --partitions is given. */
export async function withDirectory<T>(
  context: Context,
  { create = false }: Access,
  work: (directory: Directory) => Promise<T>,
): Promise<T> {
  const { dir: path, partitions, 'memory-size': given } = context.settings;
  if (path === undefined) throw new UsageError("Name the store's directory with --dir.");
  const exists = (await readLayout(path)) !== undefined;
  if (!exists && existsSync(join(path, TIERS))) {
    throw new Failure(`${path} belongs to a cluster's node, and holds only copies. Use --url.`);
  }
  if (!exists && !create) throw noStore(path);
  // A new store takes its page and segment sizes from its memory, for good.
  const total = { memorySize: given ?? (create ? undefined : BRIEF_MEMORY) };
  const { release, ...layout } =
    exists || partitions !== undefined
      ? await claimDirectory(path, partitions, total).catch(inCommandTerms)
      : { isPartitioned: false, stores: [path], release: undefined };
  try {
    const { memorySize } = shareOf(total, layout.stores.length);
    return await work({
      ...layout,
      partitionOf: (key) => partitionOfKey(key, layout.stores.length),
      withStore: (i, use) => withStore(context, { path: layout.stores[i], memorySize }, use),
    });
  } catch (error) {
    return inCommandTerms(error);
  } finally {
    await release?.();
  }
}

/** Runs work on the store that a key belongs in. */
export const withStoreOf = <T>(
  context: Context,
  access: Access,
  key: Key,
  work: (store: Store) => Promise<T>,
): Promise<T> =>
  withDirectory(context, access, (found) => found.withStore(found.partitionOf(key), work));

/** Runs work on each store in turn. */
export const withEachStore = <T>(
  context: Context,
  work: (store: Store) => Promise<T>,
): Promise<T[]> => withDirectory(context, {}, (directory) => inTurn(directory, work));

/** Runs work on the store of each partition, with one open at a time. */
export async function inTurn<T>(
  directory: Directory,
  work: (store: Store, partition: number) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  for (const i of directory.stores.keys()) {
    results.push(await directory.withStore(i, (store) => work(store, i)));
  }
  return results;
}

/** The store neither compacts nor commits before it closes. */
async function withStore<T>(
  context: Context,
  options: Options<Key, unknown>,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const { output } = context;
  const store = await openStore(context, { ...options, commitInterval: false, compaction: false });
  store.events$.subscribe((event) => event.type === 'progress' && output.progress(event));
  try {
    return await work(store);
  } finally {
    const { discardedBytes } = store.stats();
    await store.close();
    if (discardedBytes > 0) output.complain(`Skipped ${discardedBytes} damaged bytes.`);
  }
}

/** For a directory that a command cannot do without. */
export const noStore = (path: string): Failure =>
  new Failure(`There is no store in ${path}. Check --dir; serve, set and import create one.`);
