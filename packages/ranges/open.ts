import { Files, runLater, type Steps, unlessCorrupt } from '../core/index.js';
import type { RangeCache } from './api.js';
import { Cache } from './cache.js';
import { Collector } from './collector.js';
import { Contents } from './contents.js';
import { DeleteLog } from './delete-log.js';
import { Events } from './events.js';
import { type RangeCacheOptions, toSettings } from './options.js';
import { PieceLog } from './piece-log.js';
import { recover } from './recover.js';

/** A device may know that it has lost bytes. To a cache that is damage like any other. */
class LossyFiles extends Files {
  override *read(name: string, position: number, into: Uint8Array): Steps<number> {
    return (yield* unlessCorrupt(super.read(name, position, into))) ?? 0;
  }
}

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
  const files = new LossyFiles(settings.device);
  await runLater(files.lock());
  try {
    const events = new Events();
    const found = await runLater(recover(files, settings.segmentSize, events));
    const { head, segments, index, tail } = found;
    const deletes = new DeleteLog(files, head, found.deletes, found.copies);
    // This makes the new epoch durable, and mends a copy that was damaged.
    await deletes.rewrite(head.begin);
    const pieces = new PieceLog(segments, { from: head.begin, until: tail }, head.epoch, settings);
    const contents = new Contents(pieces, index, events, settings);
    const collector = new Collector(contents, deletes);
    await collector.removePassed();
    events.opened();
    return new Cache(contents, deletes, collector);
  } catch (error) {
    await files.unlock().catch(() => undefined);
    throw error;
  }
}
