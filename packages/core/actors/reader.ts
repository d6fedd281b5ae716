import { mergeMap } from 'rxjs';
import { runAsync } from '../runtime/io-task.js';
import type { LogReader, ReadRequest } from '../storage/log-reader.js';
import type { Actor, Message } from './messages.js';

/** How many reads a store asks of its device at once. */
export const MAX_READS_IN_FLIGHT = 128;

/**
 * Makes the device reads that operations wait for. Its senders bound its queue.
 * No caller ever blocks on one of these reads, so each is a plain promise and not a task.
 */
export function reader(logReader: Pick<LogReader, 'findInChain'>): Actor {
  const read = (request: ReadRequest): Promise<Message> =>
    runAsync(logReader.findInChain(request.key, request.from, request.likelySize, request)).then(
      (record) => ({ type: 'readDone', request, record }),
      (error: unknown) => ({ type: 'readDone', request, record: undefined, error }),
    );

  return (on) => on('read').pipe(mergeMap(({ request }) => read(request), MAX_READS_IN_FLIGHT));
}
