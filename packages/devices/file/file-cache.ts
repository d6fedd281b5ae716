import type { Entries } from './entries.js';
import { hasCode } from './errno.js';
import { pathOf } from './names.js';
import { OpenFile } from './open-file.js';

/** How many files stay open. Only files with a call in flight come on top. */
export const MAX_OPEN_FILES = 256;

/** The open files of a directory. The least recently used is closed to make room. */
export class FileCache {
  private readonly files = new Map<string, OpenFile>();
  // A failed sync outlives the descriptor that reported it.
  private readonly failures = new Map<string, Error>();
  private clock = 0;

  constructor(
    private readonly directory: string,
    private readonly entries: Entries,
  ) {}

  /** The file, if it exists. A hit only stamps it: reordering a Map would allocate. */
  find(name: string): OpenFile | undefined {
    const file = this.files.get(name) ?? this.openExisting(name);
    if (file !== undefined) file.usedAt = ++this.clock;
    return file;
  }

  create(name: string): OpenFile {
    this.entries.noteChange(name);
    return this.admit(name, new OpenFile(pathOf(this.directory, name), true));
  }

  /** The file to sync, if it exists. Throws if a sync of it failed before it was closed. */
  findForSync(name: string): OpenFile | undefined {
    const failure = this.failures.get(name);
    if (failure) throw failure;
    return this.find(name);
  }

  /** Lets go of a file that has been removed, whose bytes no longer matter. */
  forget(name: string): void {
    this.files.get(name)?.close();
    this.files.delete(name);
    this.failures.delete(name);
  }

  /** Closes idle files until at most `limit` are open. */
  trim(limit = MAX_OPEN_FILES): void {
    while (this.files.size > limit) {
      const name = this.chooseVictim();
      if (name === undefined) return;
      this.evict(name);
    }
  }

  close(): void {
    for (const file of this.files.values()) file.close();
    this.files.clear();
  }

  private openExisting(name: string): OpenFile | undefined {
    const path = pathOf(this.directory, name);
    this.entries.assertInPlace();
    try {
      return this.admit(name, new OpenFile(path, false));
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }

  private admit(name: string, file: OpenFile): OpenFile {
    this.trim(MAX_OPEN_FILES - 1);
    file.usedAt = ++this.clock;
    this.files.set(name, file);
    return file;
  }

  // Clean files go first, because closing a dirty one costs a blocking sync.
  private chooseVictim(): string | undefined {
    let victim: string | undefined;
    let lowest = Infinity;
    for (const [name, file] of this.files) {
      const worth = file.usedAt + (file.dirty ? this.clock : 0);
      if (file.inFlight > 0 || worth >= lowest) continue;
      victim = name;
      lowest = worth;
    }
    return victim;
  }

  private evict(name: string): void {
    const file = this.files.get(name)!;
    try {
      // With no descriptor open the kernel may forget a writeback error.
      if (file.dirty) file.syncBlocking();
    } catch {
      // It is for the next sync of this name to report, not the call that needed the room.
    }
    if (file.failure) this.failures.set(name, file.failure);
    this.files.delete(name);
    file.close();
  }
}
