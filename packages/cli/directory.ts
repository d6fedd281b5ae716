// The one place that knows what a --dir holds: one store, or partitions. Commands get stores from here.

import { existsSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import {
  assembleDirectory,
  checkVacant,
  claimDirectory,
  type Layout,
  partitionOfKey,
  readLayout,
  shareOf,
  TIERS,
} from '../cluster/index.js';
import { type Verdict, verifyDevice } from '../core/index.js';
import { fileDevice } from '../devices/index.js';
import { type Key, open, type Options, type Store, TidelogError } from '../entry/index.js';
import type { Context } from './command.js';
import { Failure, UsageError } from './failures.js';

/** One short command has no use for the default, which an open would fill from the log. */
const BRIEF_MEMORY = 32 * 2 ** 20;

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

/** Opens one store. Unless told to, it neither compacts nor commits before it closes. */
export function openStore(
  { settings, output }: Context,
  options: Options<Key, unknown>,
): Promise<Store> {
  return open({
    onCorruption: settings['on-corruption'],
    onProgress: output.progress,
    commitInterval: false,
    compaction: false,
    ...options,
  }).catch(inCommandTerms);
}

/** Runs work on --dir. A new one has partitions only if --partitions is given. */
export async function withDirectory<T>(
  context: Context,
  { create = false }: Access,
  work: (directory: Directory) => Promise<T>,
): Promise<T> {
  const { dir, partitions, 'memory-size': given } = context.settings;
  if (dir === undefined) throw new UsageError("Name the store's directory with --dir.");
  const path = resolve(dir);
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
    }).catch(inCommandTerms);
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

/** Copies --dir, partitions and all, to a directory that holds no store. */
export const backUpDirectory = (context: Context, target: string): Promise<unknown> =>
  withDirectory(context, {}, async (directory) => {
    if (target === context.settings.dir) {
      throw new Failure('That is the store itself. Back up to a new or empty directory.');
    }
    const copyTo = ({ stores }: Pick<Layout, 'stores'>): Promise<unknown> =>
      inTurn(directory, (store, i) => store.backup(stores[i]!));
    await checkVacant(target);
    if (!directory.isPartitioned) return copyTo({ stores: [target] });
    return assembleDirectory(target, directory.stores.length, copyTo);
  });

/** Checks the files in --dir without opening their stores. */
export const verifyDirectory = (context: Context): Promise<Verdict> =>
  withDirectory(context, {}, async ({ stores, isPartitioned }) => {
    const total: Verdict = { files: 0, bytes: 0, damage: [], leftovers: [] };
    for (const path of stores) {
      const verdict = await verifyDevice(fileDevice(path), context.output.progress);
      if (!verdict) throw noStore(path);
      total.files += verdict.files;
      total.bytes += verdict.bytes;
      for (const list of ['damage', 'leftovers'] as const) {
        for (const { file, problem } of verdict[list]) {
          total[list].push({ file: isPartitioned ? join(basename(path), file) : file, problem });
        }
      }
    }
    return total;
  });

async function inTurn<T>(
  directory: Directory,
  work: (store: Store, partition: number) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  for (const i of directory.stores.keys()) {
    results.push(await directory.withStore(i, (store) => work(store, i)));
  }
  return results;
}

async function withStore<T>(
  context: Context,
  options: Options<Key, unknown>,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const { output } = context;
  const store = await openStore(context, options);
  store.events$.subscribe((event) => event.type === 'progress' && output.progress(event));
  try {
    return await work(store);
  } finally {
    const { discardedBytes } = store.stats();
    await store.close();
    if (discardedBytes > 0) output.complain(`Skipped ${discardedBytes} damaged bytes.`);
  }
}

const noStore = (path: string): Failure =>
  new Failure(`There is no store in ${path}. Check --dir; serve, set and import create one.`);

/** Throws a store's error as a `Failure` that speaks of flags. */
export function inCommandTerms(error: unknown): never {
  if (!(error instanceof TidelogError)) throw error;
  const message = error.message.replace("onCorruption: 'discard'", '--on-corruption discard');
  const advice = error.code === 'LOCKED' ? ' If a server has it, reach that with --url.' : '';
  throw new Failure(message + advice, { cause: error });
}
