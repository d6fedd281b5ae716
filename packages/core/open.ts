import type { Store } from './api/store.js';
import { Engine } from './engine/engine.js';
import { StoreFront } from './engine/store-front.js';
import { type Options, type Settings, toSettings } from './options.js';
import type { Platform } from './platform.js';
import { recover, rollBackTo } from './recovery/recover.js';
import { runLater } from './runtime/steps.js';
import { Files } from './storage/files.js';

async function lock(settings: Settings, platform: Platform): Promise<Files> {
  const files = new Files(settings.device ?? platform.deviceAt(settings.path));
  await runLater(files.lock());
  return files;
}

/** `open`, for a given host. */
export async function openOn<K, V>(
  platform: Platform,
  options?: string | Options<K, V>,
): Promise<Store<K, V>> {
  const settings = toSettings(options);
  const files = await lock(settings, platform);
  try {
    const recovered = await runLater(recover(files, settings, platform.hashMask));
    const engine = new Engine(recovered, settings, platform);
    await engine.start();
    return new StoreFront(engine) as Store<K, V>;
  } catch (error) {
    await files.unlock().catch(() => undefined);
    throw error;
  }
}

/** `rollBack`, for a given host. */
export async function rollBackOn<K, V>(
  platform: Platform,
  options: string | Options<K, V>,
  token: string,
): Promise<void> {
  const settings = toSettings(options);
  const files = await lock(settings, platform);
  try {
    await runLater(rollBackTo(files, settings, token));
  } catch (error) {
    await files.unlock().catch(() => undefined);
    throw error;
  }
  await files.unlock();
}
