import { type Options, toSettings } from '../api/options.js';
import type { Store } from '../api/store.js';
import type { Device } from '../base/device.js';
import type { Platform } from '../base/platform.js';
import { recover } from '../recovery/recover.js';
import { nothingToRollBack, rollBackTo } from '../recovery/roll-back.js';
import { runAsync } from '../runtime/io-task.js';
import { Files } from '../storage/files.js';
import { startEngine } from './engine.js';
import { StoreImpl } from './store.js';

/** Runs work under the device's lock, which is given up if the work fails. */
async function withLock<T>(device: Device, work: (files: Files) => Promise<T>): Promise<T> {
  const files = new Files(device);
  await runAsync(files.lock());
  try {
    return await work(files);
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
  return withLock(settings.device ?? platform.deviceAt(settings.path), async (files) => {
    const recovered = await runAsync(recover(files, settings, platform.hashMask));
    return new StoreImpl(await startEngine(recovered, settings, platform)) as Store<K, V>;
  });
}

/** `rollBack`, for a given host. */
export async function rollBackOn<K, V>(
  platform: Platform,
  options: string | Options<K, V>,
  token: string,
): Promise<void> {
  const settings = toSettings(options);
  const { path, device = platform.deviceAt(path) } = settings;
  if (path !== undefined && platform.isMissing?.(path)) throw nothingToRollBack(device.location);
  const locked = await withLock(device, async (files) => {
    await runAsync(rollBackTo(files, settings, token));
    return files;
  });
  await locked.unlock();
}
