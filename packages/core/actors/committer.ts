import { EMPTY as NEVER_DUE, map, type SchedulerLike } from 'rxjs';
import { EMPTY } from '../codecs/encoded.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { MARK, NEVER, NO_ADDRESS } from '../log/record.js';
import { coalesce } from '../runtime/coalesce.js';
import type { ActorSteps } from '../runtime/steps.js';
import { after, merge, switchAll, takeUntil } from '../runtime/streams.js';
import type { Tasks } from '../runtime/tasks.js';
import type { Catalog } from '../storage/catalog.js';
import { encodeMark, type State } from '../storage/commit-mark.js';
import { waitUntil } from './answers.js';
import type { Actor, CommitRequest, Inbox, Message } from './messages.js';

const EARLY_SYNC_BYTES = 16 * 2 ** 20;

/** What the committer works with. */
export interface CommitterParts {
  readonly log: HybridLog;
  readonly catalog: Catalog;
  readonly tasks: Tasks;
  readonly scheduler: SchedulerLike;
  readonly intervalMs: number | false;
  /** The store's state as of now. */
  readonly state: () => State;
}

/**
 * Owns commit marks, the manifest and the removal of files. It works in rounds, one at a time, so
 * that each mark can vouch for the sync before it. All requests that arrive during a round share
 * the next one; each stands for a caller who is waiting, which is what bounds them.
 */
export function committer(parts: CommitterParts): Actor {
  const { log, catalog, tasks, scheduler, intervalMs } = parts;
  const { segments } = catalog;
  const { files } = segments;

  function* commit(on: Inbox): ActorSteps<Message> {
    const state = parts.state();
    const value = encodeMark({
      epoch: catalog.manifest.epoch,
      synced: catalog.commit.until,
      state,
    });
    log.append(NO_ADDRESS, EMPTY, value, NEVER, MARK);
    const until = log.tail;
    log.dirty = false;
    yield { say: { type: 'marked' } };
    yield { say: { type: 'freeze', until } };
    // In a long commit, each full segment is synced while the flusher writes the next.
    let synced = log.flushed;
    do {
      const goal = Math.min(until, synced + Math.max(segments.size, EARLY_SYNC_BYTES));
      yield* waitUntil(on, files, 'flushed', () => log.flushed >= goal);
      synced = log.flushed;
      yield* segments.sync();
    } while (synced < until);
    catalog.commit = { until, state };
  }

  function* round(on: Inbox, requests: CommitRequest[]): ActorSteps<Message> {
    try {
      if (files.failure) throw files.failure;
      const commits = log.dirty && requests.some(({ mark }) => mark);
      if (commits) yield* commit(on);
      else if (requests.some(({ amend }) => amend)) yield* segments.sync();
      yield* catalog.settle(requests.flatMap(({ amend }) => amend ?? []));
      if (commits) yield { say: { type: 'committed', until: catalog.commit.until } };
      for (const { reply } of requests) reply?.resolve();
    } catch (error) {
      for (const { reply } of requests) reply?.reject(error);
      if (!files.failure) throw error;
    }
  }

  return (on) => {
    const due$ =
      intervalMs === false
        ? NEVER_DUE
        : on('dirtied').pipe(
            map(() => after(intervalMs, scheduler).pipe(takeUntil(on('marked')))),
            switchAll(),
            map((): CommitRequest => ({ mark: true })),
          );
    return merge(on('commit'), due$).pipe(
      map((request) => [request]),
      coalesce(
        (waiting, next) => (waiting.push(...next), waiting),
        (requests) => tasks.run('commit', () => round(on, requests)),
      ),
    );
  };
}
