import { EMPTY, Observable, type Subscription, switchMap } from 'rxjs';
import type { Change, Store } from '../../core/index.js';
import { localInternalsOf } from '../../core/internal.js';
import { wireKey } from '../keyspace/encoding.js';
import type { LocalBroker } from './local-broker.js';

const EVENTS = { set: 'set', delete: 'del', expire: 'expired' };

/** A store's changes. While they are observed, keys expire on time even if nobody reads them. */
export const changesWithExpiry = (
  store: Store<unknown, unknown>,
): Observable<Change<unknown, unknown>> =>
  new Observable((subscriber) => {
    store.changes$.subscribe(subscriber);
    return subscriber.closed ? undefined : localInternalsOf(store).expireOnTime();
  });

/**
 * Publishes a store's changes as keyspace notifications, and observes them only while a client
 * listens. `clear` and `trim` name no key, and go to `__keyevent@0__:clear` and `…:trim`.
 */
export function publishChanges(
  changes$: Observable<Change<unknown, unknown>>,
  broker: Pick<LocalBroker, 'wantsChanges$' | 'notify'>,
): Subscription {
  return broker.wantsChanges$
    .pipe(switchMap((isWanted) => (isWanted ? changes$ : EMPTY)))
    .subscribe((change) => {
      if (!('key' in change)) return broker.notify(`__keyevent@0__:${change.type}`, '');
      const key = wireKey(change.key);
      if (key === undefined) return;
      const events = [EVENTS[change.type]];
      if (change.type === 'set' && change.expiresAt !== undefined) events.push('expire');
      for (const event of events) {
        broker.notify(`__keyspace@0__:${key}`, event);
        broker.notify(`__keyevent@0__:${event}`, key);
      }
    });
}
