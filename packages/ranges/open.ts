import { TidelogError } from '../core/index.js';
import { Files, type IoTask, runAsync, unlessCorrupt } from '../core/internal.js';
import { directoryRules } from '../devices/internal.js';
import type { RangeCache } from './base/api.js';
import { Cache } from './cache.js';
import { collector } from './collection/collector.js';
import { Contents } from './storage/contents.js';
import { DeleteLog } from './storage/delete-log.js';
import { Events } from './base/events.js';
import { ActorSystem } from './storage/actor-system.js';
import { CollectionPolicy } from './collection/policy.js';
import { deviceAt } from './device-at.js';
import { type RangeCacheOptions, toSettings } from './base/options.js';
import { PieceLog } from './storage/piece-log.js';
import { recover } from './recovery/recover.js';

/**
 * Opens a cache of byte ranges, creating or recovering it as need be.
 *
 * @example
 * const cache = await openRangeCache({ path: './media', maxSize: '10 GiB' });
 * await cache.put('film.mp4', 4096, bytes);
 * const { data, missing } = await cache.get('film.mp4', 0, 65536);
 */
export async function openRangeCache(options?: string | RangeCacheOptions): Promise<RangeCache> {
  const settings = toSettings(options, deviceAt);
  const files = new LossyFiles(settings.device, directoryRules);
  await runAsync(files.lock());
  try {
    const events = new Events();
    const found = await runAsync(recover(files, settings.segmentSize, events));
    const system = new ActorSystem(files);
    const pieces = new PieceLog(system, found, settings, events);
    const deletes = new DeleteLog(system, files, found);
    // This makes the new epoch durable, and repairs a damaged copy. If it fails, as on a full
    // disk, the cache reports the failure and opens for reading only.
    await deletes.rewrite(found.header.begin).catch((error: unknown) => {
      if (error !== pieces.failure) throw error;
    });
    if (!pieces.failure) await pieces.removeCollectedSegments();
    const contents = new Contents(pieces, found.index, events, settings);
    const policy = new CollectionPolicy(system, contents, deletes);
    system.start(collector({ contents, deletes, policy }));
    events.opened();
    return new Cache(system, contents, deletes, policy);
  } catch (error) {
    await files.unlock().catch(() => undefined);
    throw error;
  }
}

/** Turns a device's `CORRUPT` into a short read, so that the cache discards the data and goes on. */
class LossyFiles extends Files {
  override *read(name: string, position: number, into: Uint8Array): IoTask<number> {
    return (yield* unlessCorrupt(super.read(name, position, into))) ?? 0;
  }

  override readSync(name: string, position: number, into: Uint8Array): number {
    try {
      return super.readSync(name, position, into);
    } catch (error) {
      if (error instanceof TidelogError && error.code === 'CORRUPT') return 0;
      throw error;
    }
  }
}
