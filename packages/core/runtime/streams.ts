// Some of RxJS's operators, as far as core needs them. The originals also take promises, iterables
// and web streams, and any one of them would bring all of that into a browser's bundle.

import {
  type MonoTypeOperatorFunction,
  Observable,
  type ObservedValueOf,
  type Observer,
  type OperatorFunction,
  type SchedulerLike,
  type Subscription,
} from 'rxjs';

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
      ...passingTo(subscriber as Observer<unknown>),
      complete: () => --open === 0 && subscriber.complete(),
    };
    for (const stream$ of streams) subscriber.add(stream$.subscribe(observer));
  });
}

/** Emits each element of the arrays that come. */
export function mergeAll<T>(): OperatorFunction<readonly T[], T> {
  return (arrays$) =>
    new Observable((subscriber) =>
      arrays$.subscribe({
        ...passingTo(subscriber),
        next: (values) => values.forEach((value) => subscriber.next(value)),
      }),
    );
}

/** Emits what the latest of the streams that come emits, and leaves the one before. */
export function switchAll<T>(): OperatorFunction<Observable<T>, T> {
  return (streams$) =>
    new Observable((subscriber) => {
      let latest: Subscription | undefined;
      let open = 1;
      const observer = {
        ...passingTo(subscriber),
        complete: () => --open === 0 && subscriber.complete(),
      };
      const next = (stream$: Observable<T>): void => {
        if (latest && !latest.closed) latest.unsubscribe();
        else open++;
        subscriber.add((latest = stream$.subscribe(observer)));
      };
      return streams$.subscribe({ ...observer, next });
    });
}

/** Completes as soon as `stop$` emits. */
export function takeUntil<T>(stop$: Observable<unknown>): MonoTypeOperatorFunction<T> {
  return (source$) =>
    new Observable((subscriber) => {
      const stop = {
        next: () => subscriber.complete(),
        error: (error: unknown) => subscriber.error(error),
      };
      subscriber.add(stop$.subscribe(stop));
      return subscriber.closed ? undefined : source$.subscribe(subscriber);
    });
}

/** A subscriber given to `subscribe` as it is would end with the first stream that ends. */
const passingTo = <T>(subscriber: Observer<T>): Observer<T> => ({
  next: (value) => subscriber.next(value),
  error: (error) => subscriber.error(error),
  complete: () => subscriber.complete(),
});
