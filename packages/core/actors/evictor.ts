import { filter, ignoreElements, map, merge, tap } from 'rxjs';
import type { Page } from '../format/page.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Actor, Message } from './messages.js';

/**
 * Owns the head address. It moves the head over flushed pages while memory is low, or as far as it
 * was asked to. After a reopen it moves the head back over the warmer's pages, while they fit.
 */
export function evictor(log: HybridLog): Actor {
  const { pages } = log;
  const setHead = log.claim('head');

  return (on) => {
    let requested = 0;

    function evict(): Message | undefined {
      const from = log.head;
      let until = Math.max(from, Math.min(requested, log.flushed));
      while (until < log.flushed) {
        const page = pages.at(until);
        if (page.end > log.flushed || pages.bytesFrom(page) <= log.softLimitBytes) break;
        until = page.end;
      }
      if (until === from) return undefined;
      setHead(until);
      return { type: 'evicted', from, until };
    }

    function readmit(page: Page): void {
      const fits = pages.residentBytes + page.bytes.length <= log.softLimitBytes;
      if (!fits || page.end !== log.head || page.start < requested) return;
      pages.prepend(page);
      setHead(page.start);
    }

    return merge(
      on('warmed').pipe(
        tap(({ page }) => readmit(page)),
        ignoreElements(),
      ),
      on('memoryLow'),
      on('flushed'),
      on('evict').pipe(tap(({ until }) => (requested = Math.max(requested, until)))),
    ).pipe(
      map(evict),
      filter((message) => message !== undefined),
    );
  };
}
