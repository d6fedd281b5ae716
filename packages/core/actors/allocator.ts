import { filter, map, merge, mergeMap, tap } from 'rxjs';
import type { HybridLog, LogSizes } from '../log/hybrid-log.js';
import type { Actor, Message } from './messages.js';

/**
 * Owns the read-only address, and returns evicted pages to the pool. As the tail opens pages, it
 * freezes the oldest mutable ones and reports when memory is low.
 */
export function allocator(log: HybridLog, sizes: LogSizes & { mutableFraction: number }): Actor {
  const { pages } = log;
  const { memorySize, pageSize, mutableFraction } = sizes;
  const setReadOnly = log.claim('readOnly');
  // Reserve two pages: the next tail page and the one being flushed.
  const mutableBytes = Math.max(
    pageSize,
    Math.min(memorySize * mutableFraction, memorySize - 2 * pageSize),
  );

  function freeze(until: number): Message {
    const from = log.readOnly;
    setReadOnly(until);
    return { type: 'frozen', from, until };
  }

  function freezeOldestPages(): Message[] {
    let until = log.readOnly;
    while (until < log.tail && pages.bytesFrom(pages.at(until)) > mutableBytes) {
      until = pages.at(until).end;
    }
    const frozen = until > log.readOnly ? [freeze(until)] : [];
    return log.hasRoom ? frozen : [...frozen, { type: 'memoryLow' }];
  }

  return (on) =>
    merge(
      on('pageOpened').pipe(mergeMap(freezeOldestPages)),
      on('freeze').pipe(
        filter(({ until }) => until > log.readOnly),
        map(({ until }) => freeze(until)),
      ),
      on('evicted').pipe(
        tap(({ until }) => pages.release(until)),
        map((): Message => ({ type: 'freed' })),
      ),
    );
}
