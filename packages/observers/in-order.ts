import { Observable, takeUntil, takeWhile } from 'rxjs';
import { TidelogError } from '../core/index.js';
import { check, PREFETCH_WIDTH, Queue } from '../core/internal.js';
import { isClosing, type ObservableStore, whenClosed } from './base/observable-store.js';

/** The default for `maxBuffered`. */
export const MAX_BUFFERED = 100_000;

/** An option that counts something. */
export const countSetting = (): ReturnType<typeof check.numberSetting> =>
  check.numberSetting('a whole number, 1 or more', (n) => Number.isSafeInteger(n) && n > 0);

/** What an operator does with each item, and its bounds. */
export interface Work<T, R> {
  name: string;
  /** If it throws, no later item is started. */
  start: (item: T) => Promise<R>;
  /** Is told of the next items that are waiting, before the first of them is started. */
  prefetch?: (items: T[]) => void;
  /** The most items that are started and not yet emitted. */
  concurrency: number;
  /** The most items that have come in and are not yet emitted. */
  maxBuffered: number;
}

/** Runs a call on a store for each item, and emits the results, or an error, in input order. */
export function inOrder<K, V, T, R>(
  store: ObservableStore<K, V>,
  source$: Observable<T>,
  { name, start, prefetch, concurrency, maxBuffered }: Work<T, R>,
): Observable<R> {
  return new Observable<R>((subscriber) => {
    let waiting = new Queue<T>();
    /** Each gets the function that emits its outcome once its call has ended. */
    const started = new Queue<{ report?: () => void }>();
    let takesMore = true;
    let prefetched = 0;

    const fail = (error: unknown): void =>
      isClosing(error) ? subscriber.complete() : subscriber.error(error);

    function startNext(): void {
      const call: { report?: () => void } = {};
      const finish = (report: () => void): void => {
        call.report = report;
        advance();
      };
      started.push(call);
      if (prefetch && waiting.length > 1 && --prefetched <= 0) {
        const next = waiting.front(PREFETCH_WIDTH);
        prefetched = next.length;
        prefetch(next);
      }
      try {
        start(waiting.shift()!).then(
          (result) => finish(() => subscriber.next(result)),
          (error: unknown) => finish(() => fail(error)),
        );
      } catch (error) {
        takesMore = false;
        waiting = new Queue();
        call.report = () => fail(error);
      }
    }

    function advance(): void {
      while (!subscriber.closed) {
        if (waiting.length > 0 && started.length < concurrency) startNext();
        else if (started.peek()?.report) started.shift()!.report!();
        else break;
      }
      if (!takesMore && started.length === 0) subscriber.complete();
    }

    function take(item: T): void {
      if (waiting.length + started.length >= maxBuffered) {
        const message = `${name} has fallen ${maxBuffered} items behind its source. Slow the source, or raise maxBuffered.`;
        return subscriber.error(new TidelogError('LAGGING', message));
      }
      waiting.push(item);
      advance();
    }

    // `takeWhile` is what stops a source that emits in a loop before `subscribe` has returned.
    const isOpen = (): boolean => takesMore && !subscriber.closed;
    return source$.pipe(takeUntil(whenClosed(store)), takeWhile(isOpen)).subscribe({
      next: take,
      error: (error) => subscriber.error(error),
      complete() {
        takesMore = false;
        advance();
      },
    });
  });
}
