import { Observable, takeUntil } from 'rxjs';
import { valueAt } from '../codecs/values.js';
import { expiryOf, NEVER } from '../log/record.js';
import type { KeyWatcher } from '../operations/change-stream.js';
import { ON_DEVICE } from '../operations/finder.js';
import { MUST_WAIT, type Operation } from '../operations/operation.js';
import { type Held, toHeld } from '../operations/transact.js';
import type { Engine } from './engine.js';

/**
 * What a key holds, and then what it holds after each change. The first read takes its place in the
 * key's order and is delivered in turn with the changes, so none is missed and none is out of date.
 */
export function observeKey(engine: Engine, userKey: unknown): Observable<Held<unknown>> {
  const { space, dispatcher } = engine;
  const held$ = new Observable<Held<unknown>>((subscriber) => {
    const fail = (error: unknown): void => subscriber.error(error);
    const guarded = (work: () => void): void => {
      try {
        if (!subscriber.closed) work();
      } catch (error) {
        fail(error);
      }
    };
    const key = space.keys.encode(userKey).keep();
    let isWatching = false;
    let isPresent = false;

    const watcher: KeyWatcher = {
      key,
      changed: ({ value, expiresAt }) =>
        guarded(() => {
          isPresent = value !== undefined;
          subscriber.next(value && toHeld(space.values.decode(value), expiresAt));
        }),
      trimmed: () => guarded(() => isPresent && dispatcher.closedBecause === undefined && look()),
    };

    const read: Operation<void, void, void> = {
      writes: false,
      apply(_space, _key, _a, _b, mayBlock) {
        const found = space.findLive(key, mayBlock, true);
        if (found === ON_DEVICE) return MUST_WAIT;
        const { page, at } = space.finder;
        // A trim can only take the key away.
        if (found < 0) space.changes.tell(watcher, undefined, NEVER);
        else if (!isWatching) space.changes.tell(watcher, valueAt(page, at), expiryOf(page, at));
        if (!isWatching) subscriber.add(space.changes.watch(watcher));
        isWatching = true;
        return undefined;
      },
    };
    const look = (): void => void dispatcher.later(read, key, undefined, undefined).catch(fail);
    look();
  });
  return new Observable((subscriber) => {
    dispatcher.checkOpen();
    return held$.pipe(takeUntil(engine.reports.closed$)).subscribe(subscriber);
  });
}
