import { type Options, toSettings } from '../api/options.js';
import type { Store } from '../api/store.js';
import { recover } from '../recovery/recover.js';
import { nothingToRollBack, rollBackTo } from '../recovery/roll-back.js';
import { runAsync } from '../runtime/io-task.js';
import { Files } from '../storage/files.js';
import { startEngine } from './engine.js';
import type { Platform } from './platform.js';
import { StoreImpl } from './store.js';

/** Runs work under the device's lock, which is given up if the work fails. */
async function withLock<T>(files: Files, work: () => Promise<T>): Promise<T> {
  await runAsync(files.lock());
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
  const files = new Files(settings.device ?? platform.deviceAt(settings.path), platform.rules);
  return withLock(files, async () => {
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
  const files = new Files(device, platform.rules);
  await withLock(files, () => runAsync(rollBackTo(files, settings, token)));
  await files.unlock();
}
