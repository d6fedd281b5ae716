import { Observable } from 'rxjs';
import { Queue } from '../runtime/queue.js';
import { runLater } from '../runtime/steps.js';
import type { LogReader } from '../storage/log-reader.js';
import type { Actor, Fetch, MessageOf } from './messages.js';

/** How many reads a store asks of its device at once. */
export const MAX_READS_IN_FLIGHT = 128;

/**
 * Owns the reads that operations wait for. Only the first operation in a key's lane fetches, and
 * those behind it share the answer, so the queue holds at most one request per waiting key.
 * A read changes nothing and is never hurried, so it saves the cost of a task.
 */
export function reader(log: Pick<LogReader, 'follow'>): Actor {
  return (on) =>
    new Observable((subscriber) => {
      const waiting = new Queue<Fetch>();
      let inFlight = 0;

      function start(fetch: Fetch): void {
        inFlight++;
        runLater(log.follow(fetch.key, fetch.from, fetch.likelySize)).then(
          (record) => answer({ type: 'fetched', fetch, record }),
          (error: unknown) => answer({ type: 'fetched', fetch, record: undefined, error }),
        );
      }

      function answer(message: MessageOf<'fetched'>): void {
        inFlight--;
        if (waiting.length > 0 && !subscriber.closed) start(waiting.shift()!);
        subscriber.next(message);
      }

      return on('fetch').subscribe(({ fetch }) =>
        inFlight < MAX_READS_IN_FLIGHT ? start(fetch) : waiting.push(fetch),
      );
    });
}
