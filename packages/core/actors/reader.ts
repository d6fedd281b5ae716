import { concurrently } from '../runtime/concurrently.js';
import type { ActorSteps } from '../runtime/steps.js';
import type { Tasks } from '../runtime/tasks.js';
import type { LogReader } from '../storage/log-reader.js';
import type { Actor, Fetch, Message } from './messages.js';

/** How many reads a store asks of its device at once. */
export const MAX_READS_IN_FLIGHT = 128;

/**
 * Owns the reads that operations wait for. Only the first operation in a key's lane fetches, and
 * those behind it share the answer, so the queue holds at most one request per waiting key.
 */
export function reader(log: Pick<LogReader, 'follow'>, tasks: Tasks): Actor {
  function* read(fetch: Fetch): ActorSteps<Message> {
    try {
      const record = yield* log.follow(fetch.key, fetch.from, fetch.likelySize);
      yield { say: { type: 'fetched', fetch, record } };
    } catch (error) {
      yield { say: { type: 'fetched', fetch, record: undefined, error } };
    }
  }

  return (on) =>
    on('fetch').pipe(
      concurrently(MAX_READS_IN_FLIGHT, ({ fetch }) => tasks.run('read', () => read(fetch))),
    );
}
