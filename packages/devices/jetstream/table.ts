import { permanent } from '../errors.js';
import { BlockFile } from './block-file.js';
import type { BlockStore } from './block-store.js';
import type { Journal } from './journal.js';
import { type Changes, ID } from './journal-format.js';
import type { Stream } from './stream.js';

/**
 * The files of a store. Blocks are stored before the journal refers to them, and deleted only after
 * it no longer does, so neither a crash nor a delayed deletion can lose data.
 */
export class Table {
  readonly files = new Map<string, BlockFile>();
  /** The files that changed since the last record. */
  readonly changed = new Set<BlockFile>();
  private removed: BlockFile[] = [];
  private lastCommit: Promise<void> = Promise.resolve();
  private nextCommit: Promise<void> | undefined;
  private failure: Error | undefined;
  private cleaning: Promise<void> = Promise.resolve();
  private cleaningFailures = 0;

  constructor(
    private readonly stream: Stream,
    private readonly blocks: BlockStore,
    private readonly journal: Journal,
  ) {}

  /** Takes the files from the journal, and starts to free what earlier owners left behind. */
  load(history: readonly Changes[]): void {
    for (const { removed, files } of history) {
      for (const name of removed) this.files.delete(name);
      for (const change of files) {
        const { name, id } = change;
        const file = this.files.get(name) ?? new BlockFile(this.blocks, name, id);
        this.files.set(name, file);
        if (file.id === id && file.replay(change)) continue;
        throw this.stream.service.corrupt('has a damaged journal');
      }
    }
    const { epoch, spills } = this.journal;
    const kept = new Set([...spills, ...[...this.files.values()].map(({ subject }) => subject)]);
    this.clean(async () => {
      for (const subject of await this.stream.subjects('*.*')) {
        const isOlder = Number(ID.exec(subject.split('.')[1]!)?.[1]) < epoch;
        if (isOlder && !kept.has(subject)) await this.stream.drop(subject);
      }
    });
  }

  /** Throws after a failed commit, which may or may not have been stored. */
  check(): void {
    if (this.failure) throw this.failure;
  }

  remove(file: BlockFile): void {
    file.isRemoved = true;
    this.files.delete(file.name);
    this.changed.delete(file);
    this.removed.push(file);
  }

  /**
   * Makes all changes durable. Calls made during one commit share the next. It writes a record even
   * with no changes, since only that proves that there is no newer owner.
   */
  commit(): Promise<void> {
    return (this.nextCommit ??= this.lastCommit =
      this.lastCommit.then(() => {
        this.nextCommit = undefined;
        return this.write().catch((error: Error) => {
          throw (this.failure = permanent(error));
        });
      }));
  }

  /** Never rejects: what was not synced may be lost. */
  async close(): Promise<void> {
    if (this.changed.size > 0) await this.commit().catch(() => undefined);
    await this.cleaning;
  }

  private async write(): Promise<void> {
    const { journal, removed } = this;
    const isSnapshot = journal.wantsSnapshot;
    const files = [...(isSnapshot ? this.files.values() : this.changed)];
    // Seal idle files, or their tails would be copied into every snapshot.
    for (const file of files) if (!this.changed.has(file)) file.seal();
    const captures = files.map((file) => file.capture(isSnapshot));
    this.changed.clear();
    this.removed = [];

    await this.blocks.flush();
    const changes = { removed: removed.map(({ name }) => name), files: captures.map((c) => c()) };
    const replaced = await journal.write(changes, isSnapshot);
    for (const subject of [...replaced, ...removed.map((file) => file.subject)]) {
      this.clean(() => this.stream.drop(subject));
    }
  }

  // A failure cancels the queued deletions, so that `close` stays bounded. The next owner retries
  // them.
  private clean(work: () => Promise<void>): void {
    const { cleaningFailures } = this;
    this.cleaning = this.cleaning.then(async () => {
      if (cleaningFailures === this.cleaningFailures)
        await work().catch(() => this.cleaningFailures++);
    });
  }
}
