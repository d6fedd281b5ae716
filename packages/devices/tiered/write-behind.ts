import { type IoTask, perform, runAsync } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import { attempt } from '../composite/member.js';
import { ChangeQueue } from './change-queue.js';
import type { Change, Entry, Journal } from './journal.js';
import { PendingFile } from './pending-file.js';
import { firstBatch, type Sender, unsentBytesLost } from './sender.js';

const MAX_ENTRY_BYTES = 2 ** 20;
const MAX_UNSENT_CALLS = 16_384;
/** Each takes the far tier a round trip or two, and `unlock` waits for them all. */
const MAX_UNSENT_SYNCS = 256;

/** An eighth of the journal's space. Unsent calls may fill six parts; two are slack at its ends. */
export const journalPartBytes = (journalBytes: number): number => Math.floor(journalBytes / 8);

/** Files whose changes are made in a journal, and reach the far tier in the background. */
export class WriteBehind implements Volume {
  private readonly files = new Map<string, PendingFile>();
  private readonly changes = new ChangeQueue({ canBlock: false, canRetry: false });
  private readonly unsent: Entry[] = [];
  private unsentSyncs = 0;
  /** The far tier has the calls below this journal address. */
  private sent = 0;
  /** The value of `sent` that the stamp last recorded. */
  private stamped = 0;
  private sending: Promise<void> | undefined;
  private onProgress = (): void => {};

  constructor(
    private readonly journal: Journal,
    private readonly sender: Sender,
    private readonly far: Required<Volume>,
    private readonly partBytes: number,
  ) {
    for (const name of far.list()) this.files.set(name, new PendingFile(far.size(name)!));
  }

  list(): string[] {
    return [...this.files.keys()];
  }

  size(name: string): number | undefined {
    return this.files.get(name)?.size;
  }

  *read(name: string, position: number, into: Uint8Array): IoTask<number> {
    const file = this.files.get(name);
    let done = 0;
    while (file && done < into.length && position + done < file.size) {
      const at = position + done;
      const { entry, from, until } = file.extentAt(at);
      const part = into.subarray(done, until - position);
      if (entry && (yield* attempt(this.journal.read(entry, at - from, part)))) {
        done += part.length;
        continue;
      }
      if (entry && entry.end > this.sent) throw unsentBytesLost(entry);
      const count = yield* this.far.read(name, at, part);
      done += count;
      if (count < part.length) break;
    }
    return done;
  }

  *append(name: string, bytes: Uint8Array): IoTask {
    const step = Math.min(MAX_ENTRY_BYTES, this.partBytes >> 1);
    for (let done = 0; done === 0 || done < bytes.length; done += step) {
      const change = { call: 'append', name, position: this.size(name) ?? 0 } as const;
      yield* this.changes.run(this.record(change, bytes.subarray(done, done + step)));
    }
  }

  *truncate(name: string, size: number): IoTask {
    if (size >= (this.size(name) ?? 0)) return;
    yield* this.changes.run(this.record({ call: 'truncate', name, position: size }));
  }

  *remove(name: string): IoTask {
    if (this.files.has(name))
      yield* this.changes.run(this.record({ call: 'remove', name, position: 0 }));
  }

  *sync(name: string): IoTask {
    yield* this.changes.run(this.record({ call: 'sync', name, position: 0 }));
    yield* this.changes.guard(this.journal.sync(this.journal.end));
  }

  /** Waits until the far tier has everything. */
  *close(): IoTask {
    while (this.sending) yield { asPromise: () => this.sending! };
    this.changes.check();
    yield* this.sender.finish();
    yield* this.far.close();
    yield* attempt(this.journal.dropAll());
  }

  private get isFull(): boolean {
    return (
      this.journal.end - this.stamped > 6 * this.partBytes ||
      this.unsent.length >= MAX_UNSENT_CALLS ||
      this.unsentSyncs >= MAX_UNSENT_SYNCS
    );
  }

  private *record(change: Change, bytes?: Uint8Array): IoTask {
    while (this.isFull) {
      yield* perform({
        asPromise: () => new Promise<void>((resolve) => (this.onProgress = resolve)),
      });
      this.changes.check();
    }
    const entry = yield* this.journal.write(change, bytes);
    const { files } = this;
    const { name } = entry;
    if (entry.call === 'append') {
      if (!files.has(name)) files.set(name, new PendingFile(0));
      files.get(name)!.append(entry);
    } else if (entry.call === 'truncate') files.get(name)!.truncate(entry.position);
    else if (entry.call === 'remove') files.delete(name);
    else this.unsentSyncs++;
    this.unsent.push(entry);
    this.sending ??= this.sendInBackground();
  }

  /** Never rejects: the queue keeps a failure for the next change, and for `close`. */
  private async sendInBackground(): Promise<void> {
    try {
      do await runAsync(this.changes.guard(this.sendBatch()));
      while (this.unsent.length > 0 || this.stamped < this.sent);
    } catch {
      this.onProgress();
    }
    this.sending = undefined;
  }

  private *sendBatch(): IoTask {
    const batch = firstBatch(this.unsent, this.partBytes);
    const until = batch.at(-1)?.end ?? this.sent;
    yield* this.sender.announce(this.sent, until);
    this.stamped = this.sent;
    this.onProgress();
    yield* this.sender.send(batch);
    this.sent = until;
    this.unsent.splice(0, batch.length);
    this.unsentSyncs -= batch.filter((entry) => entry.call === 'sync').length;
    for (const name of new Set(batch.map((entry) => entry.name))) this.files.get(name)?.sent(until);
  }
}
