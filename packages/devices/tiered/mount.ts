// Mounting a pair of tiers, whose near tier may be stale, damaged or lost:
//
// 1. Read the far tier's stamp, which names the only catalog and journal that may be trusted.
// 2. Load the copies in that catalog, and remove all others.
// 3. Send the calls in that journal which the last owner left unsent.
// 4. Write a new stamp, which invalidates every other near tier, and start a new journal.

import { v4 as uuid } from 'uuid';
import { TidelogError } from '../../core/index.js';
import type { IoTask } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import { inParallel, type Member } from '../composite/member.js';
import { ChangeQueue } from './change-queue.js';
import { NearCache, isCopyFile } from './near-cache.js';
import { type Entry, isJournalFile, Journal } from './journal.js';
import { firstBatch, Sender } from './sender.js';
import { isStamp, Stamp, UNSENT } from './stamp.js';
import { journalPartBytes, WriteBehind } from './write-behind.js';
import { WriteThrough } from './write-through.js';

const MAX_JOURNAL_BYTES = 256 * 2 ** 20;

/** One tier in front of another, which may itself be tiered. */
export interface Pair {
  readonly near: Member;
  readonly far: Member;
  readonly capacityBytes: number;
  /** Whether a sync waits for the near tier only. */
  readonly commitsNear: boolean;
  readonly canBlock: boolean;
}

/** Recovers a pair of locked tiers, and gives their volume. */
export function* mountPair(pair: Pair): IoTask<Volume> {
  const { near, far, capacityBytes, commitsNear } = pair;
  const nearFiles = yield* near.list();
  const farFiles = yield* far.list();
  checkRoles(pair, nearFiles, farFiles);
  const stamp = yield* Stamp.read(far, farFiles);
  const sizes = new Map<string, number>();
  const names = farFiles.filter((name) => !isStamp(name) && name !== UNSENT);
  yield* inParallel(names, function* (name) {
    sizes.set(name, (yield* far.size(name)) ?? 0);
  });

  const journalBytes = Math.min(MAX_JOURNAL_BYTES, Math.floor(capacityBytes / 2));
  const partBytes = journalPartBytes(journalBytes);
  const previous = new Journal(near, stamp.state.journal, partBytes);
  const entries = yield* previous.load(nearFiles, stamp.state.from);
  const cache = new NearCache(near, capacityBytes - (commitsNear ? journalBytes : 0));
  yield* cache.load(stamp.state.copies, nearFiles, sizes);
  const changes = new ChangeQueue({ canBlock: pair.canBlock, canRetry: true });
  const writeThrough = new WriteThrough({ near, far, stamp, cache, changes, sizes });

  // If the far tier may already have calls beyond the journal's end, a replay would roll it back.
  if (entries.length > 0 && previous.end >= stamp.state.until) {
    yield* writeThrough.restamp();
    yield* resend(new Sender(previous, writeThrough, stamp), entries, stamp, partBytes);
  }
  // A killed owner may have left unsynced bytes on the far tier, and later syncs will not wait for it.
  if (commitsNear) yield* inParallel(names, (name) => far.sync(name));
  const journal = new Journal(near, uuid(), partBytes);
  yield* writeThrough.restamp({ journal: journal.id, from: 0, until: 0 });
  for (const file of nearFiles.filter(isJournalFile)) yield* near.remove(file);
  if (commitsNear || farFiles.includes(UNSENT)) yield* stamp.markUnsent(commitsNear);
  if (!commitsNear) return writeThrough;
  return new WriteBehind(
    journal,
    new Sender(journal, writeThrough, stamp),
    writeThrough,
    partBytes,
  );
}

function* resend(sender: Sender, entries: Entry[], stamp: Stamp, maxBytes: number): IoTask {
  let { from } = stamp.state;
  const begun = entries.filter(({ end }) => end <= stamp.state.until);
  let batch = begun.length > 0 ? begun : firstBatch(entries, maxBytes);
  for (; batch.length > 0; batch = firstBatch(entries, maxBytes)) {
    const until = batch.at(-1)!.end;
    yield* sender.announce(from, until);
    yield* sender.send(entries.splice(0, batch.length));
    from = until;
  }
}

/** Refuses mistakes in the list of tiers that would show an empty store or discard commits. */
function checkRoles({ near, far }: Pair, nearFiles: string[], farFiles: string[]): void {
  const refuse = (message: string): never => {
    throw new TidelogError('INVALID_OPTIONS', message);
  };
  if (nearFiles.some((file) => /^(manifest-\d+|deletes-\d+|shard)\.tide$/.test(file))) {
    refuse(
      `${near.location} holds a store, so it cannot be a near tier. List the tiers nearest first, ` +
        'with the store last. To move a store to a far tier, back it up there.',
    );
  }
  if (farFiles.includes('near-copies.tide')) {
    refuse(
      `${far.location} is a near tier, which holds only part of a store. List the tiers nearest first.`,
    );
  }
  // A mount point may hold a stray file, but a far tier that was used has a stamp or a store.
  const isFarEmpty = !farFiles.some((file) => file.includes('.tide'));
  if (isFarEmpty && nearFiles.some((file) => isJournalFile(file) || isCopyFile(file))) {
    refuse(
      `${near.location} holds part of a store, but ${far.location} is empty. Check that it is the ` +
        'right far tier, and is mounted, or empty the near tier to start a new store.',
    );
  }
}
