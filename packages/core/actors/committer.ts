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
//
// After a transient failure every commit is a retry. It first repairs the catalog and restarts the
// flusher. If all of its steps then succeed, the store accepts writes again.

import { map, merge, of } from 'rxjs';
import { MiB } from '../base/limits.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { coalesceAll } from '../runtime/coalesce.js';
import { type ActorTask, waitFor } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Catalog } from '../storage/catalog.js';
import { type CommitSchedule, commitsDue, retriesDue } from './commit-schedule.js';
import type { MarkWriter } from './mark-writer.js';
import type { Actor, CommitRequest, Inbox, Message } from './messages.js';
import { waitUntil } from './requests.js';

/** In a long commit, a sync starts each time at least this much has been flushed. */
const EARLY_SYNC_BYTES = 16 * MiB;

/** What the committer works with. */
export interface CommitterDeps extends CommitSchedule {
  readonly log: HybridLog;
  readonly catalog: Catalog;
  readonly tasks: TaskRunner;
  readonly marks: MarkWriter;
}

/**
 * Owns commits, the manifest and the removal of files. All requests that arrive during a
 * commit share the next one. Each stands for a waiting caller, which bounds their number.
 */
export function committer(deps: CommitterDeps): Actor {
  const { log, catalog, marks, tasks, scheduler } = deps;
  const { segments } = catalog;
  const { files } = segments;
  /** The end of the last commit that was emitted. A failure may come between a sync and that. */
  let announced = catalog.commit.until;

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

  function* beginRetry(): ActorTask<Message> {
    if (files.isPermanent) throw files.failure!;
    // Let every task that waits be told of the last failure first, so that this one is not.
    yield* waitFor(of(undefined));
    files.beginRetry();
    yield* catalog.repair();
    yield { emit: { type: 'retrying' } };
  }

  /** The commit is durable by now, so a failure here stops later writes but does not fail it. */
  function* cleanUp(isRetry: boolean): ActorTask<Message> {
    try {
      yield* catalog.removeUnneeded();
      if (!isRetry) return;
      files.endRetry();
      yield { emit: { type: 'resumed' } };
    } catch (error) {
      if (!files.isFailure(error)) throw error;
    }
  }

  function* commit(on: Inbox, requests: CommitRequest[]): ActorTask<Message> {
    try {
      const isRetry = files.failure !== undefined;
      if (isRetry) yield* beginRetry();
      const hasUnsynced = log.dirty || marks.until > catalog.commit.until;
      if (hasUnsynced && (isRetry || requests.some(({ mark }) => mark))) yield* markAndSync(on);
      else if (requests.some(({ amend }) => amend)) yield* segments.sync();
      yield* catalog.amend(requests.flatMap(({ amend }) => amend ?? []));
      yield* cleanUp(isRetry);
      const { until } = catalog.commit;
      if (until > announced) yield { emit: { type: 'committed', until: (announced = until) } };
      for (const { reply } of requests) reply?.resolve();
    } catch (error) {
      for (const { reply } of requests) reply?.reject(error);
      if (!files.isFailure(error)) throw error;
    }
  }

  return (on) => {
    const due$ = merge(commitsDue(on, deps), retriesDue(on, files, scheduler)).pipe(
      map((): CommitRequest => ({ mark: true })),
    );
    return merge(on('commit'), due$).pipe(
      coalesceAll((requests) => tasks.run('commit', () => commit(on, requests))),
    );
  };
}
