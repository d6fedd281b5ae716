import { type Options, type Settings, toSettings } from '../api/options.js';
import type { Store } from '../api/store.js';
import type { Device } from '../base/device.js';
import { TidelogError } from '../base/errors.js';
import { isChangedByWriter, openForReading } from '../recovery/beside-writer.js';
import { recoverReadOnly } from '../recovery/read-only.js';
import { nothingToRead, recover } from '../recovery/recover.js';
import { nothingToRollBack, rollBackTo } from '../recovery/roll-back.js';
import { runAsync } from '../runtime/io-task.js';
import { Files } from '../storage/files.js';
import { type Engine, startEngine } from './engine.js';
import type { Platform } from './platform.js';
import { StoreImpl } from './store.js';

/** How often a read-only open starts again when a writer overtakes it as it fills its memory. */
const MAX_REOPENS = 8;

/** Runs work on files that are locked, or are a view, and gives them up if the work fails. */
async function unlockingOnError<T>(files: Files, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    await files.unlock().catch(() => undefined);
    throw error;
  }
}

/** `open`, for a given host. */
export async function openOn<K, V>(
  platform: Platform,
  options?: string | Options<K, V>,
): Promise<Store<K, V>> {
  const settings = toSettings(options);
  const device = settings.device ?? platform.deviceAt(settings.path);
  const start = settings.readOnly ? startReader : startWriter;
  return new StoreImpl(await start(platform, settings, device)) as Store<K, V>;
}

async function startWriter(
  platform: Platform,
  settings: Settings,
  device: Device,
): Promise<Engine> {
  const files = new Files(device, platform.rules);
  await runAsync(files.lock());
  return unlockingOnError(files, async () => {
    const recovered = await runAsync(recover(files, settings, platform.hashMask));
    return startEngine(recovered, settings, platform);
  });
}

async function startReader(
  platform: Platform,
  settings: Settings,
  device: Device,
): Promise<Engine> {
  const { path } = settings;
  if (path !== undefined && platform.isMissing?.(path)) throw nothingToRead(device.location);
  const how = { hashMask: platform.hashMask, isLocked: !device.openReadOnly };
  for (let reopens = 0; ; reopens++) {
    const files = await openForReading(device, platform.rules);
    try {
      return await unlockingOnError(files, async () => {
        const recovered = await runAsync(recoverReadOnly(files, settings, how));
        return startEngine(recovered, settings, platform);
      });
    } catch (error) {
      if (!isChangedByWriter(error) || reopens === MAX_REOPENS) throw error;
    }
  }
}

/** `rollBack`, for a given host. */
export async function rollBackOn<K, V>(
  platform: Platform,
  options: string | Options<K, V>,
  token: string,
): Promise<void> {
  const settings = toSettings(options);
  if (settings.readOnly) {
    throw new TidelogError('READ_ONLY', 'A rollback changes the store. Leave out readOnly.');
  }
  const { path, device = platform.deviceAt(path) } = settings;
  if (path !== undefined && platform.isMissing?.(path)) throw nothingToRollBack(device.location);
  const files = new Files(device, platform.rules);
  await runAsync(files.lock());
  await unlockingOnError(files, () => runAsync(rollBackTo(files, settings, token)));
  await files.unlock();
}
