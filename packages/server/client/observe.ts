// `watch` and `changes$`. A notification names only the key, so each is followed by a read.

import { isDeepStrictEqual } from 'node:util';
import {
  concatMap,
  defer,
  distinctUntilChanged,
  filter,
  map,
  merge,
  type MonoTypeOperatorFunction,
  NEVER,
  type Observable,
  retry,
  Subject,
  switchMap,
  tap,
  throttle,
  throwError,
  timer,
} from 'rxjs';
import { type Change, TidelogError } from '../../core/index.js';
import { MAX_TIMER_MS } from '../base/timers.js';
import type { Calls } from './calls.js';
import { isErrorReply, isTransient } from './failures.js';
import type { Notification } from './notifications.js';

const MAX_BACKOFF_MS = 2000;
const MAX_UNREAD_CHANGES = 100_000;
const REMOVALS = new Map<string, 'delete' | 'expire'>([
  ['del', 'delete'],
  ['rename_from', 'delete'],
  ['evicted', 'delete'],
  ['expired', 'expire'],
]);

/**
 * Resubscribes after a lost connection or partition owner, or a full server. Other errors are
 * final.
 */
function reconnecting<T>(): MonoTypeOperatorFunction<T> {
  return retry({
    resetOnSuccess: true,
    delay: (error, attempt) =>
      error instanceof TidelogError &&
      error.code === 'IO' &&
      (!isErrorReply(error.cause) || isTransient(error.cause))
        ? timer(Math.min(25 * 2 ** attempt, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2))
        : throwError(() => error as unknown),
  });
}

function read(calls: Calls, key: Buffer, expiry: 'pttl' | 'pexpiretime') {
  return calls.send(
    'read',
    async (redis) => {
      const [value, ms] = await Promise.all([redis.getBuffer(key), redis[expiry](key)]);
      return { value: value ?? undefined, ms: Number(ms) };
    },
    key,
  );
}

/** A key's bytes, read at each notification and when it is due to expire, with one read at a time. */
export function watchKey(
  calls: Calls,
  notifications$: Observable<Notification>,
  key: Buffer,
): Observable<Buffer | undefined> {
  return defer(() => {
    const reads$ = new Subject<Awaited<ReturnType<typeof read>>>();
    // A server may report an expiry only when the key is accessed, so read the key when it is due.
    const due$ = reads$.pipe(
      switchMap(({ value, ms }) =>
        value && ms !== -1 ? timer(Math.min(Math.max(ms, 0) + 1, MAX_TIMER_MS)) : NEVER,
      ),
    );
    return merge(notifications$, due$).pipe(
      throttle(() => reads$, { leading: true, trailing: true }),
      concatMap(() => read(calls, key, 'pttl')),
      tap((held) => reads$.next(held)),
    );
  }).pipe(
    reconnecting(),
    map(({ value }) => value),
    distinctUntilChanged((a, b) => (a && b ? a.equals(b) : a === b)),
  );
}

type RawChange = Change<Buffer, Buffer>;

/** Converts notifications to changes, in order. The reads of the values are pipelined. */
export function watchChanges(
  calls: Calls,
  notifications$: Observable<Notification>,
): Observable<RawChange> {
  async function changeFor(
    notification: Notification,
    hasGap: boolean,
  ): Promise<RawChange | undefined> {
    if (notification === 'listening') return hasGap ? { type: 'trim' } : undefined;
    if (typeof notification === 'string') return { type: notification };
    const { key, event } = notification;
    const type = REMOVALS.get(event);
    if (type) return { type, key };
    const { value, ms } = await read(calls, key, 'pexpiretime');
    // No value means that the key has been deleted since, and another notification will say so.
    return value && { type: 'set', key, value, ...(ms >= 0 && { expiresAt: ms }) };
  }

  function attempt(hasGap: boolean): Observable<RawChange | undefined> {
    let unread = 0;
    return notifications$.pipe(
      map((notification) => {
        if (++unread > MAX_UNREAD_CHANGES) {
          const message = 'Changes come faster than they can be read. Watch a narrower prefix.';
          throw new TidelogError('LAGGING', message);
        }
        const reading = changeFor(notification, hasGap);
        // Avoid an unhandled rejection: it may fail before concatMap awaits it, or never be
        // awaited.
        reading.catch(() => undefined);
        return { notification, reading };
      }),
      concatMap(async ({ notification, reading }) => ({ notification, change: await reading })),
      tap(() => unread--),
      // A write with an expiry is announced twice: as `set`, then as `expire`.
      distinctUntilChanged(
        (last, { notification, change }) =>
          typeof notification === 'object' &&
          notification.event === 'expire' &&
          isDeepStrictEqual(last.change, change),
      ),
      map(({ change }) => change),
    );
  }

  return defer(() => {
    let attempts = 0;
    return defer(() => attempt(attempts++ > 0)).pipe(reconnecting());
  }).pipe(filter((change) => change !== undefined));
}
