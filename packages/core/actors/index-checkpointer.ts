import {
  debounceTime,
  EMPTY,
  filter,
  map,
  merge,
  type Observable,
  type SchedulerLike,
  startWith,
  takeUntil,
  tap,
} from 'rxjs';
import { KiB, MiB } from '../base/limits.js';
import { type HashIndex, SHARDS } from '../hash-index/hash-index.js';
import { encodeTables } from '../hash-index/saved-tables.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { coalesce } from '../runtime/coalesce.js';
import { type ActorTask, PAUSE, type Reply } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Catalog } from '../storage/catalog.js';
import { FrameWriter } from '../storage/frames.js';
import type { Manifest } from '../storage/manifest.js';
import type { Actor, Inbox, Message } from './messages.js';
import { ask, replyWith, reportProgress } from './requests.js';

const SMALL_INDEX_BYTES = 64 * KiB;
const IDLE_MS = 1000;

/** How much of the log an open would have to replay. */
function replayBytes(log: HybridLog, { manifest }: Catalog): number {
  return log.readOnly - Math.max(log.begin, manifest.indexes.at(-1)?.from ?? 0);
}

/**
 * Saves the index, on request and whenever replay has grown well past the cost of saving it. Where
 * reads are round trips, as in a page, which never closes its store, it also saves it when idle.
 *
 * Writes go on meanwhile, so the tables are copied at different moments. That is safe: recovery
 * replays the log from before the first was copied, which corrects every entry changed since.
 */
export function indexCheckpointer(
  log: HybridLog,
  index: HashIndex,
  catalog: Catalog,
  tasks: TaskRunner,
  scheduler: SchedulerLike,
): Actor {
  const { files, salt, size } = catalog.segments;
  /** After a failed save, the tail address at which to try again. It may be what fills the disk. */
  let retryAt = 0;
  /** Whether nothing has been committed for a while. */
  let isIdle = false;
  const maxReplayBytes = (): number =>
    isIdle ? Math.max(index.bytes, MiB) : Math.max(4 * index.bytes, Math.min(8 * size, 256 * MiB));
  const isDue = (): boolean =>
    log.tail >= retryAt && !files.device.discards && replayBytes(log, catalog) > maxReplayBytes();

  function* save(replies: readonly Reply<number>[]): ActorTask<Message, number> {
    if (replies.length === 0 && !isDue()) return 0;
    const from = log.readOnly;
    const { number, name } = catalog.newFile('index');
    try {
      const writer = new FrameWriter(files, name, salt);
      for (let shard = 0; shard < SHARDS;) {
        if (shard > 0) yield PAUSE;
        const tables = encodeTables(index, shard);
        yield* writer.write(tables);
        shard += tables.length;
        yield reportProgress('index', shard, SHARDS);
      }
      const saved = {
        file: { number, size: writer.size },
        from,
        until: log.tail,
        begin: log.begin,
      };
      yield* files.sync(name);
      const amend = (manifest: Manifest): Manifest => ({
        ...manifest,
        indexes: [...manifest.indexes, saved],
      });
      yield* ask((reply) => ({ type: 'commit', mark: false, amend, reply }));
      return writer.size;
    } catch (error) {
      retryAt = log.tail + size;
      throw error;
    } finally {
      catalog.pinnedFiles.delete(name);
    }
  }

  const idle = (on: Inbox): Observable<unknown> =>
    on('committed').pipe(
      startWith(undefined),
      debounceTime(IDLE_MS, scheduler),
      takeUntil(on('closing')),
      filter(() => files.failure === undefined),
      tap(() => (isIdle = true)),
    );

  return (on) =>
    merge(
      on('saveIndex').pipe(map(({ reply }) => [reply])),
      merge(
        on('committed').pipe(tap(() => (isIdle = false))),
        files.canBlock ? EMPTY : idle(on),
      ).pipe(
        filter(isDue),
        map((): Reply<number>[] => []),
      ),
    ).pipe(
      coalesce(
        (waiting, next) => [...waiting, ...next],
        (replies) => tasks.run('maintenance', () => replyWith(files, replies, save(replies))),
      ),
    );
}

/** Whether `close` should save the index. A short replay costs less than rewriting a large one. */
export function isWorthSaving(
  { log, index }: Pick<Keyspace, 'log' | 'index'>,
  catalog: Catalog,
): boolean {
  return replayBytes(log, catalog) > (index.bytes > SMALL_INDEX_BYTES ? index.bytes / 8 : 0);
}
