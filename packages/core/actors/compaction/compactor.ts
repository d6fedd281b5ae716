// Compaction frees the oldest part of the log:
//
// 1. A user asks for it, or a policy finds too much garbage or a cache over its size.
// 2. Read a batch of records at the begin address (pass.ts).
// 3. Find out which of them are still the newest of their keys (liveness.ts).
// 4. Copy those to the tail, and move the begin address past the batch. Repeat from 2.
// 5. Commit. Only then is the new begin address durable, and the committer removes the segments
//    below it.
//
// Reads and writes go on between batches. throttle.ts stalls writers that outrun it.

import { EMPTY, filter, map, merge, type SchedulerLike, switchMap, tap, timer } from 'rxjs';
import type { Settings } from '../../api/options.js';
import { KiB } from '../../base/limits.js';
import { SHARDS } from '../../hash-index/hash-index.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { coalesce } from '../../runtime/coalesce.js';
import { type ActorTask, PAUSE } from '../../runtime/io-task.js';
import type { TaskRunner } from '../../runtime/task-runner.js';
import type { LogReader } from '../../storage/log-reader.js';
import type { Segments } from '../../storage/segments.js';
import type { Actor, CompactionPlan, Inbox, Message, MessageOf } from '../messages.js';
import { ask, replyWith, report, reportProgress } from '../requests.js';
import { CachePolicy } from './cache-policy.js';
import { sampleExpiries } from './expiry-sample.js';
import { GarbagePolicy } from './garbage-policy.js';
import { isWorthPadding, type PaddingDeps, padSegment } from './padding.js';
import { compactBatch } from './pass.js';
import { CompactionThrottle } from './throttle.js';

/** What decides when to compact, which keys a cache drops, and when writers must wait. */
export interface CompactionPolicies {
  readonly garbage: GarbagePolicy;
  readonly cache: CachePolicy;
  readonly throttle: CompactionThrottle;
}

/** The policies for a store's settings. */
export function compactionPolicies(
  keyspace: Keyspace,
  segmentSize: number,
  settings: Pick<Settings, 'compaction' | 'maxLogSize'>,
): CompactionPolicies {
  const garbage = new GarbagePolicy(keyspace, segmentSize, settings.compaction);
  const cache = new CachePolicy(keyspace, garbage, settings.maxLogSize);
  const throttle = new CompactionThrottle(keyspace.log, segmentSize, garbage.maxRatio, cache);
  return { garbage, cache, throttle };
}

/** What the compactor works with. */
export interface CompactorDeps extends CompactionPolicies, PaddingDeps {
  readonly logReader: LogReader;
  readonly segments: Segments;
  readonly tasks: TaskRunner;
  readonly scheduler: SchedulerLike;
}

type Request = MessageOf<'compact'>;

/** How much of the index is rebuilt before the event loop gets a turn. */
const SWEEP_BYTES_PER_TURN = 512 * KiB;

/**
 * Moves the begin address forward, copying what is live to the tail. Automatic checks are
 * coalesced, and every other request in its queue is a waiting caller.
 */
export function compactor(deps: CompactorDeps): Actor {
  const { keyspace, logReader, segments, garbage, cache, throttle, tasks, scheduler } = deps;
  const { log, index } = keyspace;
  const { files } = segments;
  let isClosing = false;
  let needsSweep = false;
  /** After automatic compaction has failed, the tail address at which to try again. */
  let retryAt = 0;
  /** Queued requests with a `drop` filter. Automatic work stops for them, or it would move keys past their end. */
  let filtersWaiting = 0;

  const mayRunByItself = (): boolean => !isClosing && !files.failure && !files.device.discards;
  const wantsSample = (): boolean => log.tail >= retryAt && garbage.wantsSample();
  const duePlan = (): CompactionPlan | undefined =>
    log.tail < retryAt ? undefined : (cache.plan() ?? garbage.plan());

  function onCopied(bytes: number, wasHidden: boolean): void {
    garbage.noteCopied(bytes, wasHidden);
    cache.noteCopied(bytes);
    throttle.noteCopied(bytes);
  }

  function* compact(
    on: Inbox,
    plan: CompactionPlan,
    isRequested: boolean,
  ): ActorTask<Message, number> {
    const isCanceled = (): boolean => isClosing || (!isRequested && filtersWaiting > 0);
    const from = log.begin;
    const total = Math.max(0, plan.until - from);
    if (plan.until > log.readOnly) {
      // Freeze up to the end of a page, which is sure to be the end of a record.
      yield { emit: { type: 'freeze', until: log.pages.at(plan.until - 1).end } };
      yield PAUSE;
    }
    while (log.begin < plan.until && !isCanceled()) {
      if (isRequested) yield reportProgress('compact', log.begin - from, total);
      const segment = segments.numberOf(log.begin);
      yield* compactBatch({ keyspace, logReader, files, onCopied, isCanceled }, on, plan);
      if (log.begin > log.head) yield { emit: { type: 'evict', until: log.begin } };
      // A segment's file goes only once a commit has made the new begin address durable.
      if (isRequested && segments.numberOf(log.begin) > segment) {
        yield { emit: { type: 'commit', mark: true } };
      }
      yield PAUSE;
    }
    const until = log.begin;
    if (until > from) yield report({ type: 'compact', from, until });
    if (isRequested || segments.numberOf(until) > segments.numberOf(from)) {
      yield* ask((reply) => ({ type: 'commit', mark: true, reply }));
    }
    if (isRequested) yield reportProgress('compact', total, total);
    return until;
  }

  function* compactOnRequest(on: Inbox, plan: CompactionPlan): ActorTask<Message, number> {
    const { firstUnread } = plan;
    let until = plan.untilAtStart?.() ?? plan.until;
    if (firstUnread && firstUnread() >= log.tail && isWorthPadding(deps)) {
      const unchanged = yield* padSegment(deps, on, () => isClosing);
      until = firstUnread() >= unchanged.from ? unchanged.until : Math.max(until, firstUnread());
    }
    return yield* compact(on, { ...plan, until }, true);
  }

  /** Drops the index entries that a trim has left behind, so that they do not count as live. */
  function* sweepIndex(): ActorTask<Message> {
    needsSweep = false;
    for (let shard = 0, bytes = 0; shard < SHARDS && index.bytes > 0; shard++) {
      bytes += index.sweep(shard);
      if (bytes < SWEEP_BYTES_PER_TURN) continue;
      bytes = 0;
      yield PAUSE;
    }
  }

  function* compactIfDue(on: Inbox): ActorTask<Message> {
    try {
      if (needsSweep) yield* sweepIndex();
      if (wantsSample()) garbage.setSample(yield* sampleExpiries(keyspace, logReader));
      const plan = duePlan();
      if (plan) yield* compact(on, plan, false);
      else throttle.clearDebt();
    } catch (error) {
      if (!files.isFailure(error)) retryAt = log.tail + segments.size;
      throw error;
    }
  }

  /** Serves the requests, and then checks whether the policies want more. */
  function* run(on: Inbox, requests: Request[]): ActorTask<Message> {
    throttle.isCompacting = true;
    for (const { plan, reply } of requests) {
      if (plan.drop) filtersWaiting--;
      yield* replyWith(files, [reply], compactOnRequest(on, plan));
    }
    if (mayRunByItself()) yield* replyWith(files, [], compactIfDue(on));
    throttle.isCompacting = false;
    yield { emit: { type: 'compactionIdle' } };
  }

  function isDue(): boolean {
    if (!mayRunByItself()) return false;
    if (needsSweep || wantsSample() || duePlan()) return true;
    throttle.clearDebt();
    return false;
  }

  return (on) => {
    const changed$ = merge(
      on('pageOpened'),
      on('committed'),
      on('resumed'),
      on('compactionIdle'),
      on('trimmed').pipe(tap(() => (needsSweep = true))),
      on('closing').pipe(tap(() => (isClosing = true))),
    );
    // Keys that nobody reads expire unnoticed. One timer fires when enough of them will have.
    const expired$ = merge(on('committed'), on('compactionIdle')).pipe(
      map(() => (log.tail < retryAt ? Infinity : garbage.dueAt() - scheduler.now())),
      switchMap((ms) => (ms > 0 && ms < Infinity ? timer(ms, scheduler) : EMPTY)),
      tap(() => garbage.forgetSample()),
    );
    const checks$ = merge(changed$, expired$).pipe(
      filter(isDue),
      map((): Request[] => []),
    );
    const requests$ = on('compact').pipe(
      tap(({ plan }) => plan.drop && filtersWaiting++),
      map((request) => [request]),
    );
    return merge(checks$, requests$).pipe(
      coalesce(
        (waiting, next) => [...waiting, ...next],
        (requests) => tasks.run('maintenance', () => run(on, requests)),
      ),
    );
  };
}
