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
import { MAX_TIMER_MS } from '../timers.js';
import type { Calls } from './calls.js';
import { isPassing, isRefusal } from './failures.js';
import type { Notice } from './notices.js';

const MAX_BACKOFF_MS = 2000;
const MAX_UNREAD_CHANGES = 100_000;
const REMOVALS = new Map<string, 'delete' | 'expire'>([
  ['del', 'delete'],
  ['rename_from', 'delete'],
  ['evicted', 'delete'],
  ['expired', 'expire'],
]);

/** Subscribes again after a lost connection or owner, or a full server. What else the server refuses is final. */
function reconnecting<T>(): MonoTypeOperatorFunction<T> {
  return retry({
    resetOnSuccess: true,
    delay: (error, attempt) =>
      error instanceof TidelogError &&
      error.code === 'IO' &&
      (!isRefusal(error.cause) || isPassing(error.cause))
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

/** A key's bytes, read at each notice and when it is due to expire, with one read at a time. */
export function watchKey(
  calls: Calls,
  notices$: Observable<Notice>,
  key: Buffer,
): Observable<Buffer | undefined> {
  return defer(() => {
    const reads$ = new Subject<Awaited<ReturnType<typeof read>>>();
    // A server reports an expiry only once it notices, which a read makes it do.
    const due$ = reads$.pipe(
      switchMap(({ value, ms }) =>
        value && ms !== -1 ? timer(Math.min(Math.max(ms, 0) + 1, MAX_TIMER_MS)) : NEVER,
      ),
    );
    return merge(notices$, due$).pipe(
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

/** The changes that some notices stand for, in their order. The reads are pipelined. */
export function watchChanges(calls: Calls, notices$: Observable<Notice>): Observable<RawChange> {
  async function changeFor(notice: Notice, hasGap: boolean): Promise<RawChange | undefined> {
    if (notice === 'listening') return hasGap ? { type: 'trim' } : undefined;
    if (typeof notice === 'string') return { type: notice };
    const { key, event } = notice;
    const type = REMOVALS.get(event);
    if (type) return { type, key };
    const { value, ms } = await read(calls, key, 'pexpiretime');
    // Without a value the key has gone since, and the notice of that is on its way.
    return value && { type: 'set', key, value, ...(ms >= 0 && { expiresAt: ms }) };
  }

  function attempt(hasGap: boolean): Observable<RawChange | undefined> {
    let unread = 0;
    return notices$.pipe(
      map((notice) => {
        if (++unread > MAX_UNREAD_CHANGES) {
          const message = 'Changes come faster than they can be read. Watch a narrower prefix.';
          throw new TidelogError('LAGGING', message);
        }
        const reading = changeFor(notice, hasGap);
        // It may fail before its turn, or after an earlier one has ended the stream.
        reading.catch(() => undefined);
        return { notice, reading };
      }),
      concatMap(async ({ notice, reading }) => ({ notice, change: await reading })),
      tap(() => unread--),
      // A write with an expiry is announced twice: as `set`, then as `expire`.
      distinctUntilChanged(
        (last, { notice, change }) =>
          typeof notice === 'object' &&
          notice.event === 'expire' &&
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
