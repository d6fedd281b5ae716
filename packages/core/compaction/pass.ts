import { waitUntil } from '../actors/answers.js';
import type { Inbox, Message } from '../actors/messages.js';
import { EMPTY } from '../codecs/encoded.js';
import { valueAt } from '../codecs/values.js';
import { HINT_USED } from '../hash-index/hint.js';
import { KiB, MiB } from '../limits.js';
import type { Page } from '../log/page.js';
import { expiryOf, flagsOf, MARK, MOVED, NEVER, sizeOf, TOMBSTONE } from '../log/record.js';
import { ABSENT } from '../operations/finder.js';
import type { Keyspace } from '../operations/keyspace.js';
import { type ActorSteps, PAUSE, type Steps } from '../runtime/steps.js';
import type { Files } from '../storage/files.js';
import type { LogReader } from '../storage/log-reader.js';
import { type Candidate, candidateAt, reassess, settleByLookup, settleByScan } from './liveness.js';

/** What to compact, and how. */
export interface Plan {
  /** Records that start below this address go or move. They must be frozen. */
  readonly until: number;
  /** Replaces `until` when the plan's turn comes, as earlier work may move records past that. */
  readonly reach?: (() => number) | undefined;
  /** By default `'lookup'` if the device can block, as small reads are cheap then. */
  readonly type?: 'scan' | 'lookup' | undefined;
  /** A user's filter: what it accepts is deleted. */
  readonly drop?: ((value: unknown, key: unknown) => unknown) | undefined;
  /** In cache mode, which live records go: those not used of late, or all. Asked at each step. */
  readonly trims?: () => 'none' | 'unused' | 'all';
}

/** What one pass of compaction works with. */
export interface PassParts {
  readonly space: Keyspace;
  readonly device: LogReader;
  readonly files: Files;
  /** Told of each record copied. `wasHidden`: it lay behind another key's, unseen by the index. */
  readonly onMoved: (bytes: number, wasHidden: boolean) => void;
  /** Whether to stop at the next chance. */
  readonly isCanceled: () => boolean;
}

const BATCH_BYTES = { lookup: 128 * KiB, scan: 4 * MiB };
const RECORDS_PER_STEP = 1024;

/** Moves the begin address over one batch of records, copying the live ones to the tail. */
export function* compactBatch(parts: PassParts, on: Inbox, plan: Plan): ActorSteps<Message> {
  const { space, device } = parts;
  const { log } = space;
  const { type = device.canBlock ? 'lookup' : 'scan' } = plan;
  const from = log.begin;
  const bytes = Math.min(BATCH_BYTES[type], plan.until - from + KiB);
  const page = from < log.head ? yield* device.window(from, log.head, bytes) : log.pages.at(from);
  if (typeof page === 'number') return parts.isCanceled() ? undefined : space.raiseBegin(page);
  page.lent = true;

  const candidates: Candidate[] = [];
  let end = from;
  for (let count = 1; end < Math.min(page.end, plan.until, from + bytes); count++) {
    const at = page.offsetOf(end);
    const candidate = flagsOf(page, at) & MARK ? undefined : candidateAt(space, page, at);
    // A cache does not pay a read to rescue the rare key that is hidden by a collision.
    if (candidate?.standing === 'doubtful' && (plan.trims?.() ?? 'none') !== 'none') {
      candidate.isWrittenOff = true;
    }
    if (candidate && candidate.standing !== 'superseded') candidates.push(candidate);
    end += sizeOf(page, at);
    if (count % RECORDS_PER_STEP === 0) yield PAUSE;
  }

  const doubts = candidates.filter((each) => each.standing === 'doubtful' && !each.isWrittenOff);
  if (type === 'scan') yield* settleByScan(device, doubts, log.flushed);
  else yield* settleByLookup(device, doubts);
  const dropped = plan.drop ? yield* consult(space, page, candidates, plan.drop) : undefined;
  yield* relocate(parts, on, plan, { page, candidates, end, dropped });
}

/** Asks the user's filter about each live record. It is user code, so it runs outside the actor. */
function* consult(
  space: Keyspace,
  page: Page,
  candidates: readonly Candidate[],
  drop: NonNullable<Plan['drop']>,
): Steps<Set<Candidate>> {
  const dropped = new Set<Candidate>();
  const ask = (candidate: Candidate): void => {
    const at = page.offsetOf(candidate.address);
    if (reassess(space, candidate).standing === 'superseded' || !space.isLive(page, at)) return;
    if (drop(space.values.decodeAt(page, at), space.keys.decode(candidate.key)))
      dropped.add(candidate);
  };
  for (let i = 0; i < candidates.length; i += RECORDS_PER_STEP) {
    yield {
      later: () => PAUSE.later().then(() => candidates.slice(i, i + RECORDS_PER_STEP).forEach(ask)),
    };
  }
  return dropped;
}

interface Batch {
  readonly page: Page;
  readonly candidates: readonly Candidate[];
  readonly end: number;
  readonly dropped: ReadonlySet<Candidate> | undefined;
}

/** Each record is judged and copied in one tick, and the begin address follows before any wait. */
function* relocate(parts: PassParts, on: Inbox, plan: Plan, batch: Batch): ActorSteps<Message> {
  const { space, device, files } = parts;
  const { log } = space;
  let hasTrimmed = false;
  const advance = (address: number): void => {
    space.raiseBegin(address);
    if (hasTrimmed) space.noteLoss('trim');
    hasTrimmed = false;
  };

  for (let i = 0, steps = 1; !parts.isCanceled(); steps++) {
    if (files.failure) throw files.failure;
    const candidate = batch.candidates[i];
    if (!candidate) return advance(batch.end);
    const standing =
      candidate.address < log.begin ? 'superseded' : reassess(space, candidate).standing;
    if (standing === 'doubtful' || !log.hasRoom || steps % RECORDS_PER_STEP === 0) {
      advance(candidate.address);
      if (standing === 'doubtful') yield* settleByLookup(device, [candidate]);
      else if (log.hasRoom) yield PAUSE;
      else yield* waitUntil(on, files, 'freed', () => log.hasRoom);
      continue;
    }
    if (standing === 'newest' && dispose(parts, plan, batch, candidate) === 'trimmed')
      hasTrimmed = true;
    i++;
  }
}

/** Deals with the newest record of a key, on which the finder stands. */
function dispose(
  parts: PassParts,
  plan: Plan,
  batch: Batch,
  candidate: Candidate,
): 'trimmed' | 'done' {
  const { space } = parts;
  const { index, changes } = space;
  const { page } = batch;
  const { key, address } = candidate;
  const at = page.offsetOf(address);
  const isFirst = space.finder.newest === address;
  const isLive = space.isLive(page, at);
  const trims = candidate.isWrittenOff && !isFirst ? 'all' : (plan.trims?.() ?? 'none');
  const isSpared = trims === 'none' || (trims === 'unused' && index.hintOf(key.hash) & HINT_USED);

  if (isLive && batch.dropped?.has(candidate)) {
    // The record would go without one, but a feed learns of a delete only from its tombstone.
    space.write(ABSENT, key, EMPTY, NEVER, TOMBSTONE);
    if (changes.observed) changes.gone('delete', key);
  } else if (isLive && isSpared) {
    const moved = space.write(ABSENT, key, valueAt(page, at), expiryOf(page, at), MOVED);
    parts.onMoved(space.log.tail - moved, !isFirst);
  } else {
    // All that is older in its chain has gone or moved already.
    if (isFirst) index.delete(key.hash);
    if (isLive) return 'trimmed';
    const isSure = !candidate.isWrittenOff;
    if (changes.observed && isSure && !(flagsOf(page, at) & TOMBSTONE)) changes.gone('expire', key);
  }
  return 'done';
}
