// A commit is where writes become durable:
//
// 1. Append a commit mark, which holds the store's state. Actors run only between operations, so
//    a mark never falls inside a batch. If it would commit something that format 1 lacks, first
//    make the manifest say so. Under `durability: 'process'` the mark may be there already.
// 2. Ask the allocator to freeze the log up to the mark. The flusher then writes it to the device.
// 3. Sync the segments. From here on, a crash recovers this mark or a later one.
// 4. Rewrite the manifest if it is amended or out of date, and remove the files that nothing needs.
// 5. Emit `committed`, and reply to the callers.
//
// Commits run one at a time, so that each mark can record how far the log was synced before it.
// Recovery uses that address to tell damage from a torn tail.

import { EMPTY, map, merge, type SchedulerLike, switchMap, takeUntil, timer } from 'rxjs';
import { MiB } from '../base/limits.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { coalesceAll } from '../runtime/coalesce.js';
import type { ActorTask } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Catalog } from '../storage/catalog.js';
import type { MarkWriter } from './mark-writer.js';
import type { Actor, CommitRequest, Inbox, Message } from './messages.js';
import { waitUntil } from './requests.js';

/** In a long commit, a sync starts each time at least this much has been flushed. */
const EARLY_SYNC_BYTES = 16 * MiB;

/** What the committer works with. */
export interface CommitterDeps {
  readonly log: HybridLog;
  readonly catalog: Catalog;
  readonly tasks: TaskRunner;
  readonly scheduler: SchedulerLike;
  readonly intervalMs: number | false;
  readonly marks: MarkWriter;
}

/**
 * Owns commits, the manifest and the removal of files. All requests that arrive during a
 * commit share the next one. Each stands for a waiting caller, which bounds their number.
 */
export function committer(deps: CommitterDeps): Actor {
  const { log, catalog, marks, tasks, scheduler, intervalMs } = deps;
  const { segments } = catalog;
  const { files } = segments;

  function* markAndSync(on: Inbox): ActorTask<Message> {
    if (catalog.needsUpgrade) yield* catalog.update([]);
    if (log.needsMark) marks.append();
    log.dirty = false;
    const { until, state } = marks.last;
    yield { emit: { type: 'marked' } };
    yield { emit: { type: 'freeze', until } };
    // Each full segment is synced while the flusher writes the next.
    let synced = log.flushed;
    do {
      const goal = Math.min(until, synced + Math.max(segments.size, EARLY_SYNC_BYTES));
      yield* waitUntil(on, files, 'flushed', () => log.flushed >= goal);
      synced = log.flushed;
      yield* segments.sync();
    } while (synced < until);
    catalog.commit = { until, state };
  }

  function* commit(on: Inbox, requests: CommitRequest[]): ActorTask<Message> {
    try {
      if (files.failure) throw files.failure;
      const needsMark = log.dirty && requests.some(({ mark }) => mark);
      if (needsMark) yield* markAndSync(on);
      else if (requests.some(({ amend }) => amend)) yield* segments.sync();
      yield* catalog.update(requests.flatMap(({ amend }) => amend ?? []));
      if (needsMark) yield { emit: { type: 'committed', until: catalog.commit.until } };
      for (const { reply } of requests) reply?.resolve();
    } catch (error) {
      for (const { reply } of requests) reply?.reject(error);
      if (!files.failure) throw error;
    }
  }

  return (on) => {
    const due$ =
      intervalMs === false
        ? EMPTY
        : on('dirtied').pipe(
            switchMap(() => timer(intervalMs, scheduler).pipe(takeUntil(on('marked')))),
            map((): CommitRequest => ({ mark: true })),
          );
    return merge(on('commit'), due$).pipe(
      coalesceAll((requests) => tasks.run('commit', () => commit(on, requests))),
    );
  };
}
