import { TidelogError } from '../../core/index.js';
import type { IoTask } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import type { Entry, Journal } from './journal.js';
import type { Stamp } from './stamp.js';

const MAX_APPEND_BYTES = 4 * 2 ** 20;

const shrinks = ({ call }: Entry): boolean => call === 'truncate' || call === 'remove';

/**
 * The entries of the next batch. A batch either grows files or shrinks them, never both, so it is
 * safe to repeat from the start after a crash.
 */
export function firstBatch(entries: readonly Entry[], maxBytes: number): Entry[] {
  const first = entries.find(({ call }) => call !== 'sync');
  const count = entries.findIndex(
    (entry) =>
      entry.end - entries[0]!.end > maxBytes ||
      (entry.call !== 'sync' && shrinks(entry) !== shrinks(first!)),
  );
  return entries.slice(0, count < 0 ? undefined : count);
}

/**
 * Replays a journal's calls on the far tier, in order and with every sync. So the far tier alone is
 * always in a state that a crash of the store could have left.
 */
export class Sender {
  private buffer = new Uint8Array();

  constructor(
    private readonly journal: Journal,
    private readonly far: Volume,
    private readonly stamp: Stamp,
  ) {}

  /** Records in the stamp that the calls below `from` are durable, and that a batch ends at `until`. */
  *announce(from: number, until: number): IoTask {
    // The far tier must never get ahead of what a crash leaves of the journal.
    yield* this.journal.sync(until);
    yield* this.stamp.write({ from, until });
    yield* this.journal.dropBelow(from);
  }

  /** Sends an announced batch, and leaves it durable. */
  *send(batch: readonly Entry[]): IoTask {
    const { far } = this;
    const unsynced = new Set<string>();
    const ends = new Map<string, number>();
    for (let i = 0; i < batch.length;) {
      const { call, name, position } = batch[i]!;
      const run = runAt(batch, i);
      i += run.length;
      if (call === 'append') {
        const bytes = yield* this.bytesOf(run);
        yield* this.appendAt(name, position, bytes);
        ends.set(name, position + bytes.length);
      } else {
        yield* call === 'truncate' ? far.truncate(name, position) : far[call](name);
      }
      if (call === 'sync') unsynced.delete(name);
      else unsynced.add(name);
    }
    for (const [name, end] of ends) {
      // A crash has brought back a longer file of the same name.
      if (far.size(name)! <= end) continue;
      yield* far.truncate(name, end);
      unsynced.add(name);
    }
    for (const name of unsynced) yield* far.sync(name);
  }

  /** Records that everything was sent, and that nothing more will be. */
  finish(): IoTask {
    return this.stamp.markUnsent(false);
  }

  private *bytesOf(run: readonly Entry[]): IoTask<Uint8Array> {
    const total = run.reduce((sum, { length }) => sum + length, 0);
    if (this.buffer.length < total) this.buffer = new Uint8Array(total);
    let at = 0;
    for (const entry of run) {
      const part = this.buffer.subarray(at, (at += entry.length));
      if (!(yield* this.journal.read(entry, 0, part))) throw unsentBytesLost(entry);
    }
    return this.buffer.subarray(0, total);
  }

  /** An idempotent append. Bytes that already match are kept, as other files may depend on them. */
  private *appendAt(name: string, position: number, bytes: Uint8Array): IoTask {
    const { far } = this;
    const size = far.size(name);
    if ((size ?? 0) < position) {
      throw new TidelogError(
        'CORRUPT',
        `The far tier has lost part of ${name}, which it had synced. Restore it from a backup, ` +
          'and empty the near tier.',
      );
    }
    const found = new Uint8Array(Math.min(bytes.length, (size ?? 0) - position));
    const count = yield* far.read(name, position, found);
    let same = 0;
    while (same < count && found[same] === bytes[same]) same++;
    if (same === bytes.length && size !== undefined) return;
    yield* far.truncate(name, position + same);
    yield* far.append(name, bytes.subarray(same));
  }
}

/** The entry at an index, and the appends to the same file that can go in one call with it. */
function runAt(batch: readonly Entry[], index: number): Entry[] {
  const first = batch[index]!;
  const joins = (next: Entry | undefined): boolean =>
    next?.call === 'append' &&
    next.name === first.name &&
    next.position + next.length - first.position <= MAX_APPEND_BYTES;
  let end = index + 1;
  while (first.call === 'append' && joins(batch[end])) end++;
  return batch.slice(index, end);
}

/** The error for lost bytes that only the near tier had. */
export function unsentBytesLost({ name }: Entry): Error {
  return new Error(`the near tier has lost or altered bytes of ${name} that the far tier lacks`);
}
