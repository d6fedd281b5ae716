import { fileName, type Files, FrameWriter, type IoTask, runAsync } from '../core/internal.js';
import { type Delete, encodeDelete, encodeHeader, type Header } from './delete-file.js';
import { Rounds } from './rounds.js';

/**
 * The deletes whose bytes may still be in the log, in two files. One is synced before the other is
 * touched, so a crash tears at most one.
 */
export class DeleteLog {
  private copies: FrameWriter[] = [];
  private unwritten: Delete[] = [];
  private readonly rounds = new Rounds(() => runAsync(this.appendUnwritten()));

  /** @param numbers Those of the files that exist, which the first {@link rewrite} replaces. */
  constructor(
    private readonly files: Files,
    private header: Header,
    private written: Delete[],
    private numbers: readonly number[],
  ) {}

  get bytes(): number {
    return this.copies[0]?.size ?? 0;
  }

  /** Resolves once both copies are durable. Deletes made during a round share the next. */
  add(entry: Delete): Promise<void> {
    this.unwritten.push(entry);
    return this.rounds.join();
  }

  /** Makes a new begin address durable, in new files without the deletes that it has passed. */
  rewrite(begin: number): Promise<void> {
    return this.rounds.inTurn(() => runAsync(this.replaceFiles(begin)));
  }

  private *appendUnwritten(): IoTask {
    const entries = this.unwritten.splice(0);
    const parts = entries.map(encodeDelete);
    for (const copy of this.copies) {
      yield* copy.write(parts);
      yield* this.files.sync(copy.name);
    }
    for (const entry of entries) this.written.push(entry);
  }

  private *replaceFiles(begin: number): IoTask {
    const { files, numbers: older } = this;
    this.header = { ...this.header, begin };
    this.written = this.written.filter(({ address }) => address > begin);
    const parts = this.written.map(encodeDelete);
    const first = 2 * (Math.floor((older.at(-1) ?? -1) / 2) + 1);
    this.numbers = [first, first + 1];
    this.copies = this.numbers.map((number) => new FrameWriter(files, fileName('deletes', number)));
    for (const copy of this.copies) {
      yield* copy.write([encodeHeader(this.header)]);
      yield* copy.write(parts);
      yield* files.sync(copy.name);
    }
    // An old copy that came back would be whole, and would lack the deletes made from now on.
    const names = older.map((number) => fileName('deletes', number));
    for (const name of names) yield* files.remove(name);
    for (const name of names) yield* files.sync(name);
  }
}
