import { distinctUntilChanged, map, type Observable } from 'rxjs';
import type { QueryOptions } from '../../core/index.js';
import type { ObservableStore } from '../base/observable-store.js';
import { drawsFrames } from './flush-queue.js';
import { liveObservable } from './hub.js';
import { RangeWindow } from './range-window.js';
import { hasSameItems } from './source.js';
import type { WindowSnapshot } from './window-rows.js';

/**
 * The entries of `store.query(options)`: once at first, and then whenever they change. Each array
 * is the result at one moment. An entry that was not written is the same object as before, so
 * treat entries as read-only. Completes when the store closes.
 *
 * @example
 * liveQuery(store, { index: 'updated', reverse: true, limit: 20 }).subscribe(showNotes);
 */
export function liveQuery<K, V>(
  store: ObservableStore<K, V>,
  options?: QueryOptions<NoInfer<K>, NoInfer<V>>,
): Observable<readonly [K, V][]> {
  return observeEntries(store, options, false);
}

/**
 * How many entries `store.query(options)` has: once at first, and then whenever that changes. It
 * holds no values, and a write costs it the same however many entries match.
 *
 * @example
 * liveCount(store, { index: 'unread', equals: true }).subscribe(showBadge);
 */
export function liveCount<K, V>(
  store: ObservableStore<K, V>,
  options?: QueryOptions<NoInfer<K>, NoInfer<V>>,
): Observable<number> {
  return observeCount(store, options, false);
}

/**
 * {@link liveQuery}. For a hook, it emits during `subscribe` if the store can answer at once, and
 * a later subscription reuses the entries of the one before.
 */
export function observeEntries<K, V>(
  store: ObservableStore<K, V>,
  options: QueryOptions<K, V> | undefined,
  isForHook: boolean,
): Observable<readonly [K, V][]> {
  return observeWindow(store, options, { wantsValues: true, isForHook }).pipe(
    map(({ snapshot, offset }) => snapshot.rows.slice(offset).map(({ entry }) => entry!)),
    distinctUntilChanged<[K, V][]>(hasSameItems),
  );
}

/** {@link liveCount}. For a hook, it emits during `subscribe` if the store can answer at once. */
export function observeCount<K, V>(
  store: ObservableStore<K, V>,
  options: QueryOptions<K, V> | undefined,
  isForHook: boolean,
): Observable<number> {
  return observeWindow(store, options, { wantsValues: false, isForHook }).pipe(
    map(({ snapshot, offset }) => Math.max(0, snapshot.size - offset)),
    distinctUntilChanged(),
  );
}

function observeWindow<K, V>(
  store: ObservableStore<K, V>,
  options: QueryOptions<K, V> | undefined,
  { wantsValues, isForHook }: { wantsValues: boolean; isForHook: boolean },
): Observable<{ snapshot: WindowSnapshot<K, V>; offset: number }> {
  let previous: WindowSnapshot<K, V> | undefined;
  return liveObservable(store, (context, subscriber) => {
    const { queries, scheduler } = context.internals;
    const plan = queries.plan(options);
    const { offset, limit } = plan;
    const window = new RangeWindow(context, plan, {
      needed: offset + limit,
      wantsValues,
      previous,
    });
    subscriber.add(() => window.dispose());

    function emit(): void {
      // Under constant trims the present is never known, but the moment of the last read is.
      const snapshot = window.snapshot(scheduler.now()) ?? window.lastRead;
      if (!snapshot) return;
      window.markUsed();
      if (isForHook) previous = snapshot;
      subscriber.next({ snapshot, offset });
    }

    return {
      start() {
        window.refresh(isForHook);
        if (isForHook) emit();
      },
      update() {
        // Blocking is worth it only to be in time for a frame, and only for a read with a limit.
        window.refresh(limit < Infinity && drawsFrames());
        emit();
      },
    };
  });
}
