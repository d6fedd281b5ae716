import { filter, ignoreElements, map, merge, tap } from 'rxjs';
import type { HybridLog } from '../log/hybrid-log.js';
import type { LogSorter } from '../order/log-sorter.js';
import type { Order } from '../order/order.js';
import { coalesce } from '../runtime/coalesce.js';
import { nextTurn } from '../runtime/event-loop.js';
import { type ActorTask, type Reply, runAsync } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Files } from '../storage/files.js';
import type { Actor, Message } from './messages.js';
import { replyWith } from './requests.js';

/** What the sorter works with. */
export interface SorterDeps {
  readonly order: Order;
  readonly logSorter: LogSorter;
  readonly log: HybridLog;
  readonly files: Files;
  readonly tasks: TaskRunner;
}

/**
 * Builds new indexes, and after each commit adds the new records to every tree, so that a query
 * finds little left to do. Its queue is one flag, and at `close` one caller.
 */
export function sorter({ order, logSorter, log, files, tasks }: SorterDeps): Actor {
  let isClosing = false;
  /** After a failure, the tail address at which to try again. Queries meet the failure themselves. */
  let retryAt = 0;

  function* sortAll(): ActorTask<Message> {
    const target = log.tail;
    if (target < retryAt) return;
    retryAt = 2 * target - log.begin;
    for (const tree of [...order.trees]) {
      // `close` does not wait for an index to be built. It goes on from here at the next open.
      const isWanted = (): boolean => order.trees.includes(tree) && !(isClosing && tree.building);
      while (isWanted() && (tree.until < target || tree.building)) {
        // Index functions are user code, so they run outside the mailbox.
        const step = (): unknown => isWanted() && runAsync(logSorter.step(tree));
        yield { asPromise: () => nextTurn().then(step) };
      }
    }
    retryAt = 0;
    yield { emit: { type: 'writeRuns' } };
  }

  return (on) =>
    merge(
      merge(on('committed'), on('opened')).pipe(
        filter(() => !isClosing && order.trees.length > 0),
        map((): Reply[] => []),
      ),
      on('sort').pipe(map(({ reply }) => [reply])),
      on('closing').pipe(
        tap(() => (isClosing = true)),
        ignoreElements(),
      ),
    ).pipe(
      coalesce(
        (waiting, next) => [...waiting, ...next],
        (replies) => tasks.run('maintenance', () => replyWith(files, replies, sortAll())),
      ),
    );
}
