import { map } from 'rxjs';
import type { HybridLog, LogShape } from '../log/hybrid-log.js';
import { merge, mergeAll } from '../runtime/streams.js';
import type { Actor, Message } from './messages.js';

/**
 * Owns the read-only address and the return of frames to the pool. As the tail takes pages, it
 * freezes the oldest mutable ones and says when memory is short.
 */
export function allocator(log: HybridLog, shape: LogShape & { mutableFraction: number }): Actor {
  const { pages } = log;
  const { memorySize, pageSize, mutableFraction } = shape;
  // One page is left for the next turn, and one for the flush that will make room for it.
  const mutableBytes = Math.max(
    pageSize,
    Math.min(memorySize * mutableFraction, memorySize - 2 * pageSize),
  );

  function freeze(until: number): Message[] {
    const from = log.readOnly;
    if (until <= from) return [];
    log.readOnly = until;
    return [{ type: 'frozen', from, until }];
  }

  function afterTurn(): Message[] {
    let until = log.readOnly;
    while (until < log.tail && pages.bytesFrom(pages.at(until)) > mutableBytes) {
      until = pages.at(until).end;
    }
    return log.hasRoom ? freeze(until) : [...freeze(until), { type: 'short' }];
  }

  return (on) =>
    merge(
      on('turned').pipe(map(afterTurn), mergeAll()),
      on('freeze').pipe(
        map(({ until }) => freeze(until)),
        mergeAll(),
      ),
      on('evicted').pipe(
        map(({ until }): Message => {
          pages.release(until);
          return { type: 'freed' };
        }),
      ),
    );
}
