import { Observable, takeUntil } from 'rxjs';
import type { KeyState } from '../api/data.js';
import { MUST_WAIT } from '../api/internals.js';
import { expiryOf, NO_EXPIRY } from '../format/record.js';
import { valueAt } from '../format/values.js';
import type { KeyWatcher } from '../keyspace/change-stream.js';
import { ON_DEVICE } from '../keyspace/finder.js';
import { toStoredValue } from '../keyspace/multi-key-operations.js';
import type { Operation } from '../keyspace/operation.js';
import type { Engine } from './engine.js';

type Deps = Pick<Engine, 'keyspace' | 'outbox' | 'dispatcher' | 'streams'>;

/**
 * What a key holds, and then what it holds after each change. The first read takes its place in the
 * key's order and is delivered in order with the changes, so none is missed and none is out of date.
 */
export function observeKey(deps: Deps, userKey: unknown): Observable<KeyState<unknown>> {
  const { keyspace, dispatcher } = deps;
  const states$ = new Observable<KeyState<unknown>>((subscriber) => {
    const fail = (error: unknown): void => subscriber.error(error);
    const guarded = (work: () => void): void => {
      try {
        if (!subscriber.closed) work();
      } catch (error) {
        fail(error);
      }
    };
    const key = keyspace.keys.encode(userKey).clone();
    let isWatching = false;
    let stopWatching = (): void => undefined;
    let isPresent = false;

    const watcher: KeyWatcher = {
      key,
      changed: ({ value, expiresAt }) =>
        guarded(() => {
          isPresent = value !== undefined;
          subscriber.next(value && toStoredValue(keyspace.values.decode(value), expiresAt));
        }),
      onOverflow(error) {
        stopWatching();
        deps.outbox.push(() => fail(error));
      },
      trimmed: () =>
        guarded(() => isPresent && dispatcher.closedBecause === undefined && readKey()),
    };

    const read: Operation<void, void, void> = {
      writes: false,
      apply(_keyspace, _key, _a, _b, mayBlock) {
        const found = keyspace.findLive(key, mayBlock, true);
        if (found === ON_DEVICE) return MUST_WAIT;
        const { page, at } = keyspace.finder;
        // A trim can only take the key away.
        if (found < 0) keyspace.changes.tell(watcher, undefined, NO_EXPIRY);
        else if (!isWatching) keyspace.changes.tell(watcher, valueAt(page, at), expiryOf(page, at));
        if (!isWatching) subscriber.add((stopWatching = keyspace.changes.watch(watcher)));
        isWatching = true;
        return undefined;
      },
    };
    const readKey = (): void =>
      void dispatcher.runAsync(read, key, undefined, undefined).catch(fail);
    readKey();
  });
  return new Observable((subscriber) => {
    dispatcher.checkOpen();
    return states$.pipe(takeUntil(deps.streams.closed$)).subscribe(subscriber);
  });
}
