import { from, ignoreElements } from 'rxjs';
import {
  coalesceAll,
  fileName,
  type Files,
  FrameWriter,
  type IoTask,
  runAsync,
} from '../../core/internal.js';
import { type ActorSystem, type RangeActor, replyToAll } from './actor-system.js';
import { type Delete, encodeDelete, encodeHeader, type Header } from './delete-file.js';

/** The delete log as recovery found it. */
export interface DeleteLogState {
  readonly header: Header;
  readonly deletes: Delete[];
  /** The numbers of the files that exist, which the first rewrite replaces. */
  readonly fileNumbers: readonly number[];
}

/**
 * The deletes whose bytes may still be in the piece log, in two identical files. One is synced
 * before the other is written, so a crash tears at most one.
 */
export class DeleteLog {
  private header: Header;
  private fileNumbers: readonly number[];
  private copies: FrameWriter[] = [];
  private written: Delete[];
  private readonly pending: Delete[] = [];
  /** A failed write may have torn a copy, and recovery would not read past the tear. */
  private failure: { error: unknown } | undefined;

  constructor(
    private readonly system: ActorSystem,
    private readonly files: Files,
    state: DeleteLogState,
  ) {
    ({ header: this.header, deletes: this.written, fileNumbers: this.fileNumbers } = state);
    system.start(this.writer);
  }

  /** The length of one copy. */
  get bytes(): number {
    return this.copies[0]?.size ?? 0;
  }

  /** Resolves once the delete is durable in both copies. */
  async add(entry: Delete): Promise<void> {
    this.pending.push(entry);
    // Wait for the end of this tick, so that deletes made together share one write.
    await Promise.resolve();
    await this.system.ask((reply) => ({ type: 'writeDeletes', reply }));
  }

  /** Makes a begin address durable, in new files that leave out the deletes at or below it. */
  rewrite(begin: number): Promise<void> {
    return this.system.ask((reply) => ({ type: 'writeDeletes', begin, reply }));
  }

  /** The actor that owns the files. Requests that arrive during a write share the next one. */
  private readonly writer: RangeActor = (on) =>
    on('writeDeletes').pipe(
      coalesceAll((requests) => {
        const begin = requests.findLast((request) => request.begin !== undefined)?.begin;
        return from(replyToAll(requests, runAsync(this.write(begin))));
      }),
      ignoreElements(),
    );

  private *write(begin: number | undefined): IoTask {
    if (this.failure) throw this.failure.error;
    try {
      if (this.pending.length > 0) yield* this.appendPending();
      if (begin !== undefined) yield* this.replaceFiles(begin);
    } catch (error) {
      this.failure = { error };
      throw error;
    }
  }

  private *appendPending(): IoTask {
    const entries = this.pending.splice(0);
    const parts = entries.map(encodeDelete);
    for (const copy of this.copies) {
      yield* copy.write(parts);
      yield* this.files.sync(copy.name);
    }
    for (const entry of entries) this.written.push(entry);
  }

  private *replaceFiles(begin: number): IoTask {
    const { files, fileNumbers: older } = this;
    this.header = { ...this.header, begin };
    this.written = this.written.filter(({ address }) => address > begin);
    const parts = this.written.map(encodeDelete);
    const first = 2 * (Math.floor((older.at(-1) ?? -1) / 2) + 1);
    this.fileNumbers = [first, first + 1];
    this.copies = this.fileNumbers.map(
      (number) => new FrameWriter(files, fileName('deletes', number)),
    );
    for (const copy of this.copies) {
      yield* copy.write([encodeHeader(this.header)]);
      yield* copy.write(parts);
      yield* files.sync(copy.name);
    }
    // Sync the removals. If a crash brought an old copy back, it would look complete but lack
    // the deletes made from now on.
    const names = older.map((number) => fileName('deletes', number));
    for (const name of names) yield* files.remove(name);
    for (const name of names) yield* files.sync(name);
  }
}
