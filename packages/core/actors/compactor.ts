import { EMPTY, filter, map, type SchedulerLike, tap } from 'rxjs';
import { sampleExpiries } from '../compaction/expiry-sample.js';
import { compactBatch, type PassParts, type Plan } from '../compaction/pass.js';
import type { Policy } from '../compaction/policy.js';
import { SHARDS } from '../hash-index/hash-index.js';
import type { Keyspace } from '../operations/keyspace.js';
import { coalesce } from '../runtime/coalesce.js';
import { type ActorSteps, PAUSE } from '../runtime/steps.js';
import { after, merge, switchAll } from '../runtime/streams.js';
import type { Tasks } from '../runtime/tasks.js';
import type { LogReader } from '../storage/log-reader.js';
import type { Segments } from '../storage/segments.js';
import { ask } from './answers.js';
import type { Actor, Inbox, Message, MessageOf } from './messages.js';
import { answering, progress } from './reports.js';

/** What the compactor works with. */
export interface CompactorParts {
  readonly space: Keyspace;
  readonly device: LogReader;
  readonly segments: Segments;
  readonly policy: Policy;
  readonly tasks: Tasks;
  readonly scheduler: SchedulerLike;
}

type Request = MessageOf<'compact'>;

/**
 * Moves the begin address forward, copying what is live to the tail: on request, and by itself
 * when the policy finds too much garbage or a cache too large. Calls for a look are folded into
 * one; every other request in its queue is a caller who is waiting.
 */
export function compactor({
  space,
  device,
  segments,
  policy,
  tasks,
  scheduler,
}: CompactorParts): Actor {
  const { log, index } = space;
  const { files } = segments;
  let isClosing = false;
  let needsSweep = false;
  /** Automatic work gives way to these, or it would move keys out of their filters' sight. */
  let filtersWaiting = 0;

  function* compact(on: Inbox, plan: Plan, isRequested: boolean): ActorSteps<Message, number> {
    const parts: PassParts = {
      space,
      device,
      files,
      onMoved: (bytes, wasHidden) => policy.moved(bytes, wasHidden),
      isCanceled: () => isClosing || (!isRequested && filtersWaiting > 0),
    };
    const from = log.begin;
    const total = Math.max(0, plan.until - from);
    if (plan.until > log.readOnly) {
      // Only whole records freeze, and only a page's end is sure to be the end of one.
      yield { say: { type: 'freeze', until: log.pages.at(plan.until - 1).end } };
      yield PAUSE;
    }
    while (log.begin < plan.until && !parts.isCanceled()) {
      if (isRequested) yield progress('compact', log.begin - from, total);
      const passed = segments.numberOf(log.begin);
      yield* compactBatch(parts, on, plan);
      if (log.begin > log.head) yield { say: { type: 'evict', until: log.begin } };
      // A segment's file goes only once a commit has made the new begin address durable.
      if (isRequested && segments.numberOf(log.begin) > passed) {
        yield { say: { type: 'commit', mark: true } };
      }
      yield PAUSE;
    }
    const until = log.begin;
    if (until > from) yield { say: { type: 'noted', event: { type: 'compact', from, until } } };
    if (isRequested || segments.numberOf(until) > segments.numberOf(from)) yield* commit();
    if (isRequested) yield progress('compact', total, total);
    return until;
  }

  const commit = (): ActorSteps<Message> => ask((reply) => ({ type: 'commit', mark: true, reply }));

  /** Drops the index entries that a trim has left behind, so that they do not weigh as live. */
  function* sweep(): ActorSteps<Message> {
    needsSweep = false;
    for (let shard = 0, bytes = 0; shard < SHARDS && index.bytes > 0; shard++) {
      if ((bytes += index.rebuild(shard).byteLength) < 2 ** 19) continue;
      bytes = 0;
      yield PAUSE;
    }
  }

  function* look(on: Inbox): ActorSteps<Message> {
    try {
      if (needsSweep) yield* sweep();
      if (policy.wantsSample()) policy.sampled(yield* sampleExpiries(space, device));
      const plan = policy.plan();
      if (!plan) return policy.caughtUp();
      yield* compact(on, plan, false);
    } catch (error) {
      policy.failed();
      throw error;
    }
  }

  function* work(on: Inbox, requests: Request[]): ActorSteps<Message> {
    policy.isActive = true;
    for (const { plan, reply } of requests) {
      if (plan.drop) filtersWaiting--;
      const until = plan.reach?.() ?? plan.until;
      yield* answering(files, [reply], compact(on, { ...plan, until }, true));
    }
    if (!isClosing && !files.failure && !files.device.discards)
      yield* answering(files, [], look(on));
    policy.isActive = false;
    yield { say: { type: 'tidied' } };
  }

  function isDue(): boolean {
    if (isClosing || files.failure || files.device.discards) return false;
    if (needsSweep || policy.wantsSample() || policy.plan()) return true;
    policy.caughtUp();
    return false;
  }

  return (on) => {
    const changed$ = merge(
      on('turned'),
      on('committed'),
      on('tidied'),
      on('trimmed').pipe(tap(() => (needsSweep = true))),
      on('closing').pipe(tap(() => (isClosing = true))),
    );
    // Keys that nobody reads expire unseen, so one timer stands for them all.
    const expired$ = merge(on('committed'), on('tidied')).pipe(
      map(() => policy.dueAt() - scheduler.now()),
      map((ms) => (ms > 0 && ms < Infinity ? after(ms, scheduler) : EMPTY)),
      switchAll(),
      tap(() => policy.forgetSample()),
    );
    return merge(
      merge(changed$, expired$).pipe(
        filter(isDue),
        map((): Request[] => []),
      ),
      on('compact').pipe(
        tap(({ plan }) => plan.drop && filtersWaiting++),
        map((request) => [request]),
      ),
    ).pipe(
      coalesce(
        (waiting, next) => [...waiting, ...next],
        (requests) => tasks.run('upkeep', () => work(on, requests)),
      ),
    );
  };
}
