// RxJS's `timer` and `merge`, as far as the actors need them. The originals take any scheduler and
// any kind of input, and would bring all of that into a browser's bundle.

import { Observable, type ObservedValueOf, type SchedulerLike } from 'rxjs';

/** Emits once after a delay. */
export function after(delayMs: number, scheduler: SchedulerLike): Observable<void> {
  return new Observable((subscriber) =>
    scheduler.schedule(() => {
      subscriber.next();
      subscriber.complete();
    }, delayMs),
  );
}

/** All that several streams emit, until they have all completed. */
export function merge<S extends Observable<unknown>[]>(
  ...streams: S
): Observable<ObservedValueOf<S[number]>> {
  return new Observable((subscriber) => {
    let open = streams.length;
    const observer = {
      next: (value: unknown) => subscriber.next(value as ObservedValueOf<S[number]>),
      error: (error: unknown) => subscriber.error(error),
      complete: () => --open === 0 && subscriber.complete(),
    };
    for (const stream$ of streams) subscriber.add(stream$.subscribe(observer));
  });
}
