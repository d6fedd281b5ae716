// The one place that knows what a --dir holds. Commands get a store or a verdict from here.

import { readdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import { holdsStore, messageOf, type Verdict, verifyDevice } from '../core/index.js';
import { fileDevice } from '../devices/index.js';
import { type Key, open, type Options, type Store, TidelogError } from '../entry/index.js';
import type { Context } from './command.js';
import { Failure, UsageError } from './failures.js';

/** One short command has no use for the default, which an open would fill from the log. */
const BRIEF_MEMORY = '32 MiB';

/** How a command uses its directory. */
export interface Access extends Options<Key, unknown> {
  /** Makes a store if there is none. */
  create?: boolean;
}

/** Opens the store in --dir. Unless told to, it neither compacts nor commits before it closes. */
export async function openDirectory(
  { settings, output }: Context,
  { create = false, ...options }: Access = {},
): Promise<Store> {
  const path = pathOf(settings.dir);
  const exists = await hasStore(path);
  if (!exists && !create) throw noStore(path);
  return open({
    path,
    // A new store takes its page and segment sizes from its memory, for good.
    memorySize: settings['memory-size'] ?? (exists && !create ? BRIEF_MEMORY : undefined),
    onCorruption: settings['on-corruption'],
    onProgress: output.progress,
    commitInterval: false,
    compaction: false,
    ...options,
  }).catch(inCommandTerms);
}

/** Runs work on the store in --dir, showing its progress, then commits and closes it. */
export async function withDirectory<T>(
  context: Context,
  access: Access,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const { output } = context;
  const store = await openDirectory(context, access);
  store.events$.subscribe((event) => event.type === 'progress' && output.progress(event));
  try {
    return await work(store).catch(inCommandTerms);
  } finally {
    const { discardedBytes } = store.stats();
    await store.close();
    if (discardedBytes > 0) output.complain(`Skipped ${discardedBytes} damaged bytes.`);
  }
}

/** Checks the files in --dir without opening their store. */
export async function verifyDirectory({ settings, output }: Context): Promise<Verdict> {
  const path = pathOf(settings.dir);
  const verdict =
    (await hasStore(path)) &&
    (await verifyDevice(fileDevice(path), output.progress).catch(inCommandTerms));
  if (verdict) return verdict;
  throw noStore(path);
}

function pathOf(dir: string | undefined): string {
  if (dir !== undefined) return resolve(dir);
  throw new UsageError("Name the store's directory with --dir.");
}

async function hasStore(path: string): Promise<boolean> {
  try {
    return holdsStore(await readdir(path));
  } catch (error) {
    if (/^(ENOENT|ENOTDIR)$/.test((error as NodeJS.ErrnoException).code ?? '')) return false;
    throw new Failure(`Could not read the directory: ${messageOf(error)}.`);
  }
}

const noStore = (path: string): Failure =>
  new Failure(`There is no store in ${path}. Check --dir; serve, set and import create one.`);

function inCommandTerms(error: unknown): never {
  if (!(error instanceof TidelogError)) throw error;
  const message = error.message.replace("onCorruption: 'discard'", '--on-corruption discard');
  const advice = error.code === 'LOCKED' ? ' If a server has it, reach that with --url.' : '';
  throw new Failure(message + advice, { cause: error });
}
