// Brings two tiers into agreement, whatever has become of the near one.

import { v4 as uuid } from 'uuid';
import { TidelogError } from '../../core/index.js';
import type { IoTask } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import { inParallel, type Member } from '../composite/member.js';
import { ChangeQueue } from './change-queue.js';
import { Copies, isCopyFile } from './copies.js';
import { type Entry, isJournalFile, Journal } from './journal.js';
import { firstBatch, Sender } from './sender.js';
import { isStamp, Stamp, UNSENT } from './stamp.js';
import { partOf, WriteBehind } from './write-behind.js';
import { WriteThrough } from './write-through.js';

const MAX_JOURNAL_BYTES = 256 * 2 ** 20;

/** One tier in front of another, which may be several in turn. */
export interface Pair {
  readonly near: Member;
  readonly far: Member;
  readonly capacityBytes: number;
  /** Whether a sync returns once the near tier has made it. */
  readonly commitsNear: boolean;
  readonly canBlock: boolean;
}

/** Sends what the last owner left unsent, drops what cannot be believed, and stamps the far tier. */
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
  const partBytes = partOf(journalBytes);
  const left = new Journal(near, stamp.claims.journal, partBytes);
  const entries = yield* left.load(nearFiles, stamp.claims.from);
  const copies = new Copies(near, capacityBytes - (commitsNear ? journalBytes : 0));
  yield* copies.load(stamp.claims.copies, nearFiles, sizes);
  const changes = new ChangeQueue({ canBlock: pair.canBlock, canRetry: true });
  const through = new WriteThrough({ near, far, stamp, copies, changes, sizes });

  // A journal that ends short of what the far tier may have been sent could only set it back.
  if (entries.length > 0 && left.end >= stamp.claims.until) {
    yield* through.restamp();
    yield* resend(new Sender(left, through, stamp), entries, stamp, partBytes);
  }
  // A killed owner may have left bytes unsynced, and from now on a sync does not reach them in time.
  if (commitsNear) yield* inParallel(names, (name) => far.sync(name));
  const journal = new Journal(near, uuid(), partBytes);
  yield* through.restamp({ journal: journal.id, from: 0, until: 0 });
  for (const file of nearFiles.filter(isJournalFile)) yield* near.remove(file);
  if (commitsNear || farFiles.includes(UNSENT)) yield* stamp.markUnsent(commitsNear);
  if (!commitsNear) return through;
  return new WriteBehind(journal, new Sender(journal, through, stamp), through, partBytes);
}

function* resend(sender: Sender, entries: Entry[], stamp: Stamp, maxBytes: number): IoTask {
  let { from } = stamp.claims;
  const begun = entries.filter(({ end }) => end <= stamp.claims.until);
  let batch = begun.length > 0 ? begun : firstBatch(entries, maxBytes);
  for (; batch.length > 0; batch = firstBatch(entries, maxBytes)) {
    const until = batch.at(-1)!.end;
    yield* sender.announce(from, until);
    yield* sender.send(entries.splice(0, batch.length));
    from = until;
  }
}

/** Mistakes that would otherwise show an empty store, or throw away commits. */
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
