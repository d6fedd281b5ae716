// Abort signals as streams, so that an abort unsubscribes from the work that it cancels.

import {
  defer,
  firstValueFrom,
  fromEvent,
  map,
  merge,
  type Observable,
  type ObservableInput,
  of,
  share,
} from 'rxjs';

/** One listener per signal, however many reads wait on it: Node warns about more than ten. */
const sharedEvents = new WeakMap<AbortSignal, Observable<unknown>>();

/** Emits when a signal aborts, or at once if it has. */
export function whenAborted(signal: AbortSignal): Observable<unknown> {
  const event$ = sharedEvents.get(signal) ?? fromEvent(signal, 'abort').pipe(share());
  sharedEvents.set(signal, event$);
  return defer(() => (signal.aborted ? of(undefined) : event$));
}

/** The first value of `work`, or a rejection with the reason of the first signal to abort. */
export function unlessAborted<T>(
  work: ObservableInput<T>,
  signals: readonly AbortSignal[],
): Promise<T> {
  // After an abort nobody waits for the promise, and its rejection must not go unhandled.
  if (work instanceof Promise) work.catch(() => undefined);
  const errors = signals.map((signal) =>
    whenAborted(signal).pipe(
      map((): never => {
        throw signal.reason;
      }),
    ),
  );
  return firstValueFrom(merge(...errors, work));
}
