import { TidelogError } from '../core/index.js';
import { check, Files, type IoTask, runAsync, unlessCorrupt } from '../core/internal.js';
import { directoryRules } from '../devices/internal.js';
import type { RangeCache } from './base/api.js';
import { Cache } from './cache.js';
import { collector } from './collection/collector.js';
import { Contents } from './storage/contents.js';
import { DeleteLog } from './storage/delete-log.js';
import { Events } from './base/events.js';
import { ActorSystem } from './storage/actor-system.js';
import { resegmentIfNeeded } from './collection/resegment.js';
import { LocalCache } from './operations/local-cache.js';
import { removeIndexes } from './storage/index-file.js';
import { CollectionPolicy, MAX_INDEX_SHARE } from './collection/policy.js';
import { deviceAt } from './device-at.js';
import { type RangeCacheOptions, toSettings } from './base/options.js';
import { PieceLog } from './storage/piece-log.js';
import { recover } from './recovery/recover.js';

/**
 * Opens a cache of byte ranges, creating or recovering it as need be.
 *
 * @example
 * const cache = await openRangeCache({ path: './media', maxSize: '10 GiB' });
 * const file = await cache.url('https://example.com/film.mp4');
 * const header = await file.read(0, 4096);
 */
export async function openRangeCache(options?: string | RangeCacheOptions): Promise<RangeCache> {
  // eslint-disable-next-line prefer-rest-params -- a second parameter would show in the types
  check.checkOneArgument('openRangeCache', arguments);
  const settings = toSettings(options, deviceAt);
  const files = new LossyFiles(settings.device, directoryRules);
  await runAsync(files.lock());
  try {
    const events = new Events();
    const recovered = await runAsync(recover(files, settings.segmentSize, events));
    const found = await resegmentIfNeeded(recovered, settings, events);
    const system = new ActorSystem(files);
    const pieces = new PieceLog(system, found, settings, events);
    const deletes = new DeleteLog(system, files, found);
    // If a write fails, as on a full disk, the cache reports it and opens for reading only.
    await prepareToWrite(pieces, deletes, settings.maxSize).catch((error: unknown) => {
      if (error !== pieces.failure) throw error;
    });
    const contents = new Contents(pieces, found.index, events, settings);
    const policy = new CollectionPolicy(system, contents, deletes);
    system.start(collector({ contents, deletes, policy }));
    events.opened();
    return new Cache(system, new LocalCache(contents, deletes, policy), deletes);
  } catch (error) {
    await files.unlock().catch(() => undefined);
    throw error;
  }
}

async function prepareToWrite(
  pieces: PieceLog,
  deletes: DeleteLog,
  maxSize: number,
): Promise<void> {
  if (pieces.failure) throw pieces.failure;
  // This makes the new header durable, with its epoch, and repairs a damaged copy.
  await deletes.rewrite(pieces.log.begin);
  await pieces.removeCollectedSegments();
  if (maxSize < Infinity)
    await runAsync(removeIndexes(pieces.segments.files, maxSize * MAX_INDEX_SHARE));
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
