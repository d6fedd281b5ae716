import { Observable, type OperatorFunction } from 'rxjs';

/**
 * Runs one piece of work at a time, like `concatMap`, but with a queue of one: whatever arrives
 * meanwhile is folded by `merge` into a single request for the next run.
 */
export function coalesce<T, R>(
  merge: (waiting: T, next: T) => T,
  work: (request: T) => Observable<R>,
): OperatorFunction<T, R> {
  return (requests$) =>
    new Observable<R>((subscriber) => {
      let waiting: { request: T } | undefined;
      let busy = false;

      const start = (request: T): void => {
        busy = true;
        const run = work(request).subscribe({
          next: (result) => subscriber.next(result),
          error: (error: unknown) => subscriber.error(error),
          complete: () => {
            const next = waiting;
            busy = false;
            waiting = undefined;
            if (next) start(next.request);
          },
        });
        subscriber.add(run);
      };

      return requests$.subscribe({
        next: (request) => {
          if (busy) waiting = { request: waiting ? merge(waiting.request, request) : request };
          else start(request);
        },
        error: (error: unknown) => subscriber.error(error),
      });
    });
}
