import { Observable, type OperatorFunction } from 'rxjs';
import { Queue } from './queue.js';

/**
 * Runs one piece of work at a time, oldest first, for requests that never end. `concatMap` does
 * that too, but copies its whole queue at each start, which takes seconds once it is long.
 */
export function inTurn<T, R>(work: (request: T) => Observable<R>): OperatorFunction<T, R> {
  return (requests$) =>
    new Observable<R>((subscriber) => {
      const waiting = new Queue<T>();
      const next = (result: R): void => subscriber.next(result);
      const error = (cause: unknown): void => subscriber.error(cause);
      let isRunning = false;
      let isStarting = false;

      function complete(): void {
        isRunning = false;
        startMore();
      }

      function startMore(): void {
        // Work that ends at once comes back here, and must not deepen the stack.
        if (isStarting) return;
        isStarting = true;
        while (!isRunning && waiting.length > 0 && !subscriber.closed) {
          isRunning = true;
          subscriber.add(work(waiting.shift()!).subscribe({ next, error, complete }));
        }
        isStarting = false;
      }

      return requests$.subscribe({
        next: (request) => {
          waiting.push(request);
          startMore();
        },
        error,
      });
    });
}
