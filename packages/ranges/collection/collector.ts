// Collection frees the oldest part of the log:
//
// 1. A caller asks for it or needs room, or policy.ts finds too much garbage or a log over `maxSize`.
// 2. Drop expired pieces from the index, then the least recently used if the log is over `maxSize`.
// 3. Copy the pieces that are still live in that part to the tail (move-pieces.ts).
// 4. Sync the copies, then make the new begin address durable by rewriting the delete log.
// 5. Remove the segments below the begin address.
//
// A crash before the end of step 4 leaves the old begin address, and so loses nothing. Reads and
// writes go on during a pass.

import { EMPTY, filter, from, interval, map, merge, startWith, takeUntil, tap } from 'rxjs';
import { TidelogError } from '../../core/index.js';
import { coalesce, messageOf, type Reply } from '../../core/internal.js';
import { type RangeActor, type RangeMessage, replyToAll } from '../storage/actor-system.js';
import type { Contents } from '../storage/contents.js';
import type { DeleteLog } from '../storage/delete-log.js';
import { movePieces } from './move-pieces.js';
import { type CollectionPolicy, LIVE_SHARE } from './policy.js';

/** What the collector works with. */
export interface CollectorDeps {
  readonly contents: Contents;
  readonly deletes: DeleteLog;
  readonly policy: CollectionPolicy;
}

type Request = { type: 'collectAll' | 'makeRoom' | 'stopCollecting'; reply: Reply };

const SWEEPS_PER_EXPIRY = 8;
const MIN_SWEEP_MS = 1000;

/**
 * Owns the begin address, and drops expired pieces on a timer. Automatic checks are coalesced, and
 * every other request in its queue is a waiting caller.
 */
export function collector({ contents, deletes, policy }: CollectorDeps): RangeActor {
  const { pieces, index, events, settings } = contents;
  const { log } = pieces;
  const setBegin = log.claim('begin');
  let isStopping = false;

  /** Collects up to `until`, or less far if the copies would not fit. */
  async function pass(until: number, isCanceled?: () => boolean): Promise<void> {
    if (pieces.failure) throw pieces.failure;
    const from = log.begin;
    contents.dropExpired();
    if (Math.max(contents.logBytes, index.liveBytes) > settings.maxSize) {
      events.dropped('evict', index.shrinkTo(settings.maxSize * LIVE_SHARE));
    }
    const begin = await movePieces(contents, contents, policy.passEnd(until), isCanceled);
    if (begin === undefined) return;
    await pieces.sync();
    await deletes.rewrite(begin);
    setBegin(begin);
    await pieces.removeCollectedSegments();
    if (begin > from) events.publish({ type: 'compact', from, until: begin });
  }

  async function collect(until: number, isCanceled = () => false): Promise<void> {
    do await pass(until, isCanceled);
    while (log.begin < until && !isCanceled());
  }

  async function collectIfDue(): Promise<void> {
    const until = isStopping ? undefined : policy.dueUntil();
    if (until !== undefined) await collect(until, () => isStopping).catch(reportFailure);
  }

  async function makeRoom(): Promise<void> {
    try {
      if (policy.isFull) await pass(log.tail);
    } catch (error) {
      reportFailure(error);
      throw error;
    }
  }

  function reportFailure(cause: unknown): void {
    policy.noteFailed();
    // A failed write has been reported already.
    if (cause === pieces.failure) return;
    const message = `Could not collect the range cache's garbage, and will try again: ${messageOf(cause)}`;
    events.publish({ type: 'error', error: new TidelogError('IO', message, { cause }) });
  }

  /** Serves the requests, and then checks whether the policy wants more. */
  async function run(requests: Request[]): Promise<RangeMessage> {
    const ofType = (type: Request['type']): Request[] =>
      requests.filter((each) => each.type === type);
    policy.noteStarted();
    // Leave the mailbox first: while it is busy, the flusher could not write this pass's copies.
    await Promise.resolve();
    const callers = ofType('collectAll');
    if (callers.length > 0) await replyToAll(callers, collect(log.tail));
    const writers = ofType('makeRoom');
    if (writers.length > 0) await replyToAll(writers, makeRoom());
    await collectIfDue();
    policy.noteEnded();
    for (const { reply } of ofType('stopCollecting')) reply.resolve();
    return { type: 'collectionIdle' };
  }

  return (on) => {
    const stop$ = on('stopCollecting').pipe(tap(() => (isStopping = true)));
    const sweepMs = Math.max(MIN_SWEEP_MS, settings.expiryMs / SWEEPS_PER_EXPIRY);
    const sweeps$ = (sweepMs < Infinity ? interval(sweepMs, settings.scheduler) : EMPTY).pipe(
      startWith(0),
      tap(() => contents.dropExpired()),
    );
    const checks$ = merge(on('written'), on('collectionIdle'), sweeps$).pipe(
      takeUntil(stop$),
      filter(() => policy.dueUntil() !== undefined),
      map((): Request[] => []),
    );
    const requests$ = merge(on('collectAll'), on('makeRoom'), stop$).pipe(
      map((request): Request[] => [request]),
    );
    return merge(checks$, requests$).pipe(
      coalesce(
        (waiting, next) => (next.length > 0 ? [...waiting, ...next] : waiting),
        (requests) => from(run(requests)),
      ),
    );
  };
}
