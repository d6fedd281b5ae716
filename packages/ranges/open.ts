import { runAsync } from '../core/internal.js';
import { directoryRules } from '../devices/internal.js';
import type { RangeCache } from './api.js';
import { Cache } from './cache.js';
import { Collector } from './collector.js';
import { Contents } from './contents.js';
import { DeleteLog } from './delete-log.js';
import { Events } from './events.js';
import { LossyFiles } from './lossy-files.js';
import { type RangeCacheOptions, toSettings } from './options.js';
import { PieceLog } from './piece-log.js';
import { recover } from './recover.js';

/**
 * Opens a cache of byte ranges, creating or recovering it as need be.
 *
 * @example
 * const cache = await openRangeCache({ path: './media', maxSize: '10 GiB' });
 * await cache.put('film.mp4', 4096, bytes);
 * const { data, missing } = await cache.get('film.mp4', 0, 65536);
 */
export async function openRangeCache(options?: string | RangeCacheOptions): Promise<RangeCache> {
  const settings = toSettings(options);
  const files = new LossyFiles(settings.device, directoryRules);
  await runAsync(files.lock());
  try {
    const events = new Events();
    const found = await runAsync(recover(files, settings.segmentSize, events));
    const { header, segments, index, tail } = found;
    const span = { from: header.begin, until: tail };
    const pieces = new PieceLog(segments, span, header.epoch, settings, events);
    const deletes = new DeleteLog(files, header, found.deletes, found.copies);
    // This makes the new epoch durable, and mends a copy that was damaged. If it fails, as on a
    // full disk, the cache is like any whose write has failed: it says so, and still reads.
    await deletes.rewrite(header.begin).catch((error: unknown) => {
      if (error !== files.failure) throw error;
    });
    const contents = new Contents(pieces, index, events, settings);
    const collector = new Collector(contents, deletes);
    await collector.start();
    events.opened();
    return new Cache(contents, deletes, collector);
  } catch (error) {
    await files.unlock().catch(() => undefined);
    throw error;
  }
}
