import {
  defer,
  EMPTY,
  exhaustMap,
  map,
  type Observable,
  of,
  type OperatorFunction,
  pipe,
  repeat,
  tap,
} from 'rxjs';

/**
 * Runs one piece of work at a time, like `concatMap`, but with a queue of one: the requests that
 * arrive meanwhile are folded by `combine` into a single request for the next run.
 */
export function coalesce<T, R>(
  combine: (waiting: T, next: T) => T,
  work: (request: T) => Observable<R>,
): OperatorFunction<T, R> {
  return (requests$) =>
    defer(() => {
      const waiting: T[] = [];
      const runs$ = defer(() => work(waiting.pop()!)).pipe(
        repeat({ delay: () => (waiting.length > 0 ? of(true) : EMPTY) }),
      );
      return requests$.pipe(
        tap((request) => {
          waiting[0] = waiting.length > 0 ? combine(waiting[0]!, request) : request;
        }),
        exhaustMap(() => runs$),
      );
    });
}

/** As {@link coalesce}, giving each run the list of the requests that have gathered. */
export function coalesceAll<T, R>(work: (requests: T[]) => Observable<R>): OperatorFunction<T, R> {
  const append = (waiting: T[], next: T[]): T[] => {
    waiting.push(...next);
    return waiting;
  };
  return pipe(
    map((request: T) => [request]),
    coalesce(append, work),
  );
}
