import { open as openFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { type Device, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { fileDevice } from '../../devices/index.js';
import { open } from '../../entry/index.js';
import {
  DEFAULT_PARTITIONS,
  DRAFT_FILE,
  FORMAT,
  type Layout,
  LAYOUT_FILE,
  layoutOf,
  readCount,
  readLayout,
} from './layout.js';
import { partitionOptions, type StoreOptions } from './store-options.js';

const SCRATCH_FILE = 'partitions.sync';

/**
 * A directory reserved for this process. A plain directory is locked later, by opening its store.
 */
export interface Claim extends Layout {
  readonly release: () => Promise<void>;
}

/**
 * Locks a directory, and creates partitions in it if it holds no store. Rejects with `LOCKED`, or
 * with `INVALID_OPTIONS` if `partitions` is given and the directory has another number.
 */
export async function claimDirectory(
  path: string,
  partitions?: number,
  options: StoreOptions = {},
): Promise<Claim> {
  const found = await readLayout(path);
  if (found && !found.isPartitioned) {
    checkCount(path, found, partitions);
    return { ...found, release: async () => {} };
  }
  const device = fileDevice(path);
  await device.lock();
  try {
    const layout = (await readLayout(path)) ?? (await create(device, partitions, options));
    checkCount(path, layout, partitions);
    return { ...layout, release: () => device.unlock() };
  } catch (error) {
    await device.unlock();
    throw asIo(path, error);
  }
}

/** Makes a partitioned directory out of the stores that `fill` puts in it, such as backups. */
export async function assembleDirectory(
  path: string,
  partitions: number,
  fill: (layout: Layout) => Promise<unknown>,
): Promise<void> {
  const device = fileDevice(path);
  await device.lock();
  try {
    await checkVacant(path);
    await device.remove(DRAFT_FILE);
    await device.sync(DRAFT_FILE);
    await fill(layoutOf(path, partitions));
    await draft(device, partitions).catch((error: unknown) => Promise.reject(asIo(path, error)));
    await publish(device).catch((error: unknown) => Promise.reject(asIo(path, error)));
  } finally {
    await device.unlock();
  }
}

/** Rejects if the directory holds a store or partitions, even incomplete ones. */
export async function checkVacant(path: string): Promise<void> {
  const isTaken = await readLayout(path).then(Boolean, (error: TidelogError) => {
    if (error.code === 'IO') throw error;
    return true;
  });
  if (!isTaken) return;
  const message = `There is already a store in ${JSON.stringify(path)}. Back up to a new or empty place.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

/** Writes the draft layout first, so that an interrupted creation is not mistaken for damage. */
async function create(
  device: Device,
  wanted: number | undefined,
  options: StoreOptions,
): Promise<Layout> {
  const drafted = await readCount(join(device.location, DRAFT_FILE));
  const partitions = drafted ?? wanted ?? DEFAULT_PARTITIONS;
  const storeOptions = partitionOptions(options, partitions);
  if (!drafted) await draft(device, partitions);
  const layout = layoutOf(device.location, partitions);
  for (const path of layout.stores) await (await open({ ...storeOptions, path })).close();
  await publish(device);
  return layout;
}

/**
 * Written without the device, which would take the later rename for the loss of one of its files.
 */
async function draft(device: Device, partitions: number): Promise<void> {
  const text = `${JSON.stringify({ format: FORMAT, partitions })}\n`;
  const file = await openFile(join(device.location, DRAFT_FILE), 'w');
  try {
    await file.writeFile(text);
    await file.datasync();
  } finally {
    await file.close();
  }
  await syncDirectory(device);
}

async function publish(device: Device): Promise<void> {
  await rename(join(device.location, DRAFT_FILE), join(device.location, LAYOUT_FILE));
  await syncDirectory(device);
}

/** The device knows how to on each platform, but does it only after a change of its own. */
async function syncDirectory(device: Device): Promise<void> {
  await device.append(SCRATCH_FILE, new Uint8Array(0));
  await device.remove(SCRATCH_FILE);
  await device.sync(SCRATCH_FILE);
}

function checkCount(path: string, { isPartitioned, stores }: Layout, wanted?: number): void {
  if (wanted === undefined || wanted === stores.length) return;
  const has = isPartitioned ? `with ${stores.length} partitions` : 'without partitions';
  const message =
    `${path} was made ${has}, and that is fixed. Leave out the number, or copy the keys to a new ` +
    `directory: tidelog export --dir OLD > FILE, then tidelog import FILE --dir NEW --partitions ${wanted}.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

const asIo = (path: string, cause: unknown): TidelogError =>
  cause instanceof TidelogError
    ? cause
    : new TidelogError('IO', `Could not write to ${path}: ${messageOf(cause)}.`, { cause });
