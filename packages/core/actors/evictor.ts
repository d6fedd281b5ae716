import { ignoreElements, map, tap } from 'rxjs';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Page } from '../log/page.js';
import { merge, mergeAll } from '../runtime/streams.js';
import type { Actor, Message } from './messages.js';

/**
 * Owns the head address. Moves it over flushed pages while memory is short, or as far as it was
 * asked to. After a reopen it moves it back over pages that are read in, while they fit.
 */
export function evictor(log: HybridLog): Actor {
  const { pages } = log;

  return (on) => {
    let requested = 0;

    function evict(): Message[] {
      const from = log.head;
      let until = Math.max(from, Math.min(requested, log.flushed));
      while (until < log.flushed) {
        const page = pages.at(until);
        if (page.end > log.flushed || pages.bytesFrom(page) <= log.comfortableBytes) break;
        until = page.end;
      }
      if (until === from) return [];
      log.head = until;
      return [{ type: 'evicted', from, until }];
    }

    function readmit(page: Page): void {
      const fits = pages.residentBytes + page.bytes.length <= log.comfortableBytes;
      if (!fits || page.end !== log.head || page.start < requested) return;
      pages.prepend(page);
      log.head = page.start;
    }

    return merge(
      on('warmed').pipe(
        tap(({ page }) => readmit(page)),
        ignoreElements(),
      ),
      on('short'),
      on('flushed'),
      on('evict').pipe(tap(({ until }) => (requested = Math.max(requested, until)))),
    ).pipe(map(evict), mergeAll());
  };
}
