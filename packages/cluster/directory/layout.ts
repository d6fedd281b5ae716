// A partitioned directory holds partitions.json, {"format": 1, "partitions": P}, and P stores in
// partition-0000 and so on. The file is written last, so its presence means the rest exists.

import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { TidelogError } from '../../core/index.js';
import { holdsStore, messageOf } from '../../core/internal.js';
import { checkWhole } from '../../devices/internal.js';
import { wireKey } from '../../server/index.js';
import { partitionOfSlot, slotOf } from '../slots.js';

/** The file that makes a directory partitioned. */
export const LAYOUT_FILE = 'partitions.json';
/** The layout file's name while the directory is being created. */
export const DRAFT_FILE = 'partitions.json.new';
/** The version of the layout, which covers how keys map to partitions. */
export const FORMAT = 1;
/** Enough to spread over the cores of most machines, since the number can never change. */
export const DEFAULT_PARTITIONS = 16;
/** Limited because each partition needs its own memory, open files and commits. */
export const MAX_PARTITIONS = 1024;

/** What a directory holds. A plain one is a single store, which is the directory itself. */
export interface Layout {
  readonly isPartitioned: boolean;
  /** The directory of each store, by partition. */
  readonly stores: readonly string[];
}

/** The layout of a directory with this many partitions. */
export const layoutOf = (path: string, partitions: number): Layout => ({
  isPartitioned: true,
  stores: Array.from({ length: partitions }, (_, i) =>
    join(path, `partition-${String(i).padStart(4, '0')}`),
  ),
});

/** A key's partition. Keys that RESP cannot name, such as numbers, are in partition 0. */
export function partitionOfKey(key: unknown, partitions: number): number {
  const name = wireKey(key);
  return name === undefined ? 0 : partitionOfSlot(slotOf(name), partitions);
}

/**
 * A directory's layout, or `undefined` if it holds no store. Changes nothing, and takes no lock.
 */
export async function readLayout(path: string): Promise<Layout | undefined> {
  const names = await namesIn(path);
  if (!names.includes(LAYOUT_FILE)) {
    if (holdsStore(names)) return { isPartitioned: false, stores: [path] };
    checkWhole(names, path);
    const hasPartitions = names.some((name) => /^partition-\d{4}$/.test(name));
    if (!hasPartitions || (await readCount(join(path, DRAFT_FILE)))) return undefined;
    throw corrupt(`${path} has partitions and no ${LAYOUT_FILE}, as an unfinished backup does.`);
  }
  const partitions = await readCount(join(path, LAYOUT_FILE));
  if (!partitions) throw corrupt(`${join(path, LAYOUT_FILE)} is damaged.`);
  if (holdsStore(names)) {
    const message =
      `${path} holds both partitions and a plain store. ` +
      'Move the *.tide files at its top to another directory.';
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const layout = layoutOf(path, partitions);
  const beyond = layoutOf(path, partitions + 1).stores.at(-1)!;
  if (holdsStore(await namesIn(beyond))) throw corrupt(`${LAYOUT_FILE} leaves out ${beyond}.`);
  for (const store of layout.stores) await checkPresent(store);
  return layout;
}

/** Refuses a partition whose files have gone, which would otherwise open as an empty one. */
export async function checkPresent(store: string): Promise<void> {
  if (!holdsStore(await namesIn(store))) throw corrupt(`The partition ${store} is missing.`);
}

/** The number of partitions that a layout file gives, or `undefined` if it is absent or damaged. */
export async function readCount(file: string): Promise<number | undefined> {
  const text = await readFile(file, 'utf8').catch((error: unknown) => orAbsent(error, ''));
  let fields: { format?: unknown; partitions?: unknown };
  try {
    fields = { ...(JSON.parse(text.trim()) as object) };
  } catch {
    return undefined;
  }
  const { format, partitions: n } = fields;
  if (typeof format === 'number' && format > FORMAT) {
    const message = `${file} is of format ${format}, and this release reads ${FORMAT}. Upgrade tidelog.`;
    throw new TidelogError('UNSUPPORTED_FORMAT', message);
  }
  const isCount = typeof n === 'number' && Number.isInteger(n) && n >= 1 && n <= MAX_PARTITIONS;
  return format === FORMAT && isCount ? n : undefined;
}

const namesIn = (path: string): Promise<string[]> =>
  readdir(path).catch((error: unknown) => orAbsent(error, []));

function orAbsent<T>(cause: unknown, nothing: T): T {
  if (/^(ENOENT|ENOTDIR)$/.test((cause as NodeJS.ErrnoException).code ?? '')) return nothing;
  throw new TidelogError('IO', `Could not read the directory: ${messageOf(cause)}.`, { cause });
}

const corrupt = (problem: string): TidelogError =>
  new TidelogError('CORRUPT', `${problem} Restore it from a backup. Nothing was changed.`);
