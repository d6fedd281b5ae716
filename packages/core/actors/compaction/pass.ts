import { EMPTY_ENCODED } from '../../base/encoded.js';
import { KiB, MiB } from '../../base/limits.js';
import type { Page } from '../../format/page.js';
import { expiryOf, flagsOf, MARK, NO_EXPIRY, sizeOf, TOMBSTONE } from '../../format/record.js';
import { valueAt } from '../../format/values.js';
import { HINT_USED } from '../../hash-index/hint.js';
import { ABSENT } from '../../keyspace/finder.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { nextTurn } from '../../runtime/event-loop.js';
import { type ActorTask, type IoTask, PAUSE } from '../../runtime/io-task.js';
import type { Files } from '../../storage/files.js';
import type { LogReader } from '../../storage/log-reader.js';
import type { CompactionPlan, DropRule, Inbox, Message } from '../messages.js';
import { waitUntil } from '../requests.js';
import {
  type Candidate,
  candidateAt,
  reassess,
  resolveByLookup,
  resolveByScan,
} from './liveness.js';

/** What one pass of compaction works with. */
export interface PassDeps {
  readonly keyspace: Keyspace;
  readonly logReader: LogReader;
  readonly files: Files;
  /** Told of each record copied. `wasHidden`: it lay behind another key's in its hash chain. */
  readonly onCopied: (bytes: number, wasHidden: boolean) => void;
  /** Whether to stop at the next chance. */
  readonly isCanceled: () => boolean;
}

interface Batch {
  readonly page: Page;
  /** The records that were not superseded when the batch was read, in log order. */
  readonly candidates: readonly Candidate[];
  readonly end: number;
  /** The candidates that the user's filter has accepted. */
  readonly dropped: ReadonlySet<Candidate> | undefined;
}

const BATCH_BYTES = { lookup: 128 * KiB, scan: 4 * MiB };
const RECORDS_PER_STEP = 1024;

const dropRuleOf = (plan: CompactionPlan): DropRule => plan.dropRule?.() ?? 'none';

/** Moves the begin address over one batch of records, copying the live ones to the tail. */
export function* compactBatch(deps: PassDeps, on: Inbox, plan: CompactionPlan): ActorTask<Message> {
  const { keyspace, logReader } = deps;
  const { log, mutations } = keyspace;
  const { type = logReader.canBlock ? 'lookup' : 'scan' } = plan;
  const from = log.begin;
  const bytes = Math.min(BATCH_BYTES[type], plan.until - from + KiB);
  const page =
    from < log.head ? yield* logReader.window(from, log.head, bytes) : log.pages.at(from);
  if (typeof page === 'number') return deps.isCanceled() ? undefined : mutations.raiseBegin(page);
  page.isShared = true;

  const candidates: Candidate[] = [];
  let end = from;
  for (let count = 1; end < Math.min(page.end, plan.until, from + bytes); count++) {
    const at = page.offsetOf(end);
    const candidate = flagsOf(page, at) & MARK ? undefined : candidateAt(keyspace, page, at);
    // A cache does not pay a read to keep the rare key that a hash collision hides.
    if (candidate?.status === 'unknown' && dropRuleOf(plan) !== 'none') {
      candidate.skipsLookup = true;
    }
    if (candidate && candidate.status !== 'superseded') candidates.push(candidate);
    end += sizeOf(page, at);
    if (count % RECORDS_PER_STEP === 0) yield PAUSE;
  }

  const unknown = candidates.filter((each) => each.status === 'unknown' && !each.skipsLookup);
  if (type === 'scan') yield* resolveByScan(logReader, unknown, log.flushed);
  else yield* resolveByLookup(logReader, unknown);
  const dropped = plan.drop ? yield* applyFilter(keyspace, page, candidates, plan.drop) : undefined;
  yield* relocate(deps, on, plan, { page, candidates, end, dropped });
}

/** Asks the user's filter about each live record. It is user code, so it runs outside the mailbox. */
function* applyFilter(
  keyspace: Keyspace,
  page: Page,
  candidates: readonly Candidate[],
  drop: NonNullable<CompactionPlan['drop']>,
): IoTask<Set<Candidate>> {
  const { keys, values } = keyspace;
  const dropped = new Set<Candidate>();
  function test(candidate: Candidate): void {
    const at = page.offsetOf(candidate.address);
    if (reassess(keyspace, candidate).status === 'superseded' || !keyspace.isLive(page, at)) return;
    if (drop(values.decodeAt(page, at), keys.decode(candidate.key))) dropped.add(candidate);
  }
  for (let i = 0; i < candidates.length; i += RECORDS_PER_STEP) {
    const some = candidates.slice(i, i + RECORDS_PER_STEP);
    yield { asPromise: () => nextTurn().then(() => some.forEach(test)) };
  }
  return dropped;
}

/**
 * Checks and copies each record with no wait in between, so no write can supersede it unseen.
 * Before any wait, the begin address is moved past the records that have been dealt with.
 */
function* relocate(
  deps: PassDeps,
  on: Inbox,
  plan: CompactionPlan,
  batch: Batch,
): ActorTask<Message> {
  const { keyspace, logReader, files } = deps;
  const { log, mutations } = keyspace;
  let hasTrimmed = false;
  const advance = (address: number): void => {
    mutations.raiseBegin(address);
    if (hasTrimmed) mutations.reportLoss('trim');
    hasTrimmed = false;
  };

  for (let i = 0, steps = 1; !deps.isCanceled(); steps++) {
    if (files.failure) throw files.failure;
    const candidate = batch.candidates[i];
    if (!candidate) return advance(batch.end);
    const status =
      candidate.address < log.begin ? 'superseded' : reassess(keyspace, candidate).status;
    if (status === 'unknown' || !log.hasRoom || steps % RECORDS_PER_STEP === 0) {
      advance(candidate.address);
      if (status === 'unknown') yield* resolveByLookup(logReader, [candidate]);
      else if (log.hasRoom) yield PAUSE;
      else yield* waitUntil(on, files, 'freed', () => log.hasRoom);
      continue;
    }
    if (status === 'newest' && copyOrDrop(deps, plan, batch, candidate) === 'trimmed') {
      hasTrimmed = true;
    }
    i++;
  }
}

/** Deals with the newest record of a key. The finder must have just searched for that key. */
function copyOrDrop(
  { keyspace, onCopied }: PassDeps,
  plan: CompactionPlan,
  { page, dropped }: Batch,
  candidate: Candidate,
): 'trimmed' | 'done' {
  const { log, index, finder, mutations } = keyspace;
  const { key, address } = candidate;
  const at = page.offsetOf(address);
  const isChainHead = finder.chainHead === address;
  const isLive = keyspace.isLive(page, at);
  const rule = candidate.skipsLookup && !isChainHead ? 'all' : dropRuleOf(plan);
  const isKept = rule === 'none' || (rule === 'unused' && index.hintOf(key.hash) & HINT_USED);

  if (isLive && dropped?.has(candidate)) {
    // The record would go without a tombstone, but a feed learns of a delete only from one.
    mutations.write(ABSENT, key, EMPTY_ENCODED, NO_EXPIRY, 'delete');
  } else if (isLive && isKept) {
    const copy = mutations.write(ABSENT, key, valueAt(page, at), expiryOf(page, at), 'copy');
    onCopied(log.tail - copy, !isChainHead);
  } else {
    // Without the lookup, a newer record of the key may exist, and so the key may not have expired.
    const hasExpired = !isLive && !candidate.skipsLookup && !(flagsOf(page, at) & TOMBSTONE);
    mutations.discard(key, isChainHead, hasExpired);
    if (isLive) return 'trimmed';
  }
  return 'done';
}
