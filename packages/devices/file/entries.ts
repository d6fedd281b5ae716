import fs from 'node:fs';
import { TidelogError } from '../../core/index.js';
import { hasCode } from './errno.js';
import { Syncer, closeQuietly } from './syncer.js';

/** Whether an error only says that directories cannot be synced here, as on Windows or SMB. */
export function cannotSyncDirectories(error: unknown): boolean {
  if (process.platform === 'win32' && hasCode(error, 'EPERM', 'EISDIR')) return true;
  return hasCode(error, 'EINVAL', 'ENOTSUP');
}

/** The entries of a directory: knows which names' creation or removal may not be durable yet. */
export class Entries {
  private readonly identity: fs.BigIntStats;
  private readonly fd: number | undefined;
  private readonly syncer: Syncer | undefined;
  private readonly changedAt = new Map<string, number>();
  // Change 1 stands for whatever an earlier owner left unsynced, under any name.
  private changes = 1;
  private syncedChanges = 0;

  constructor(private readonly directory: string) {
    this.identity = fs.statSync(directory, { bigint: true });
    let fd: number | undefined;
    try {
      fd = fs.openSync(directory, 'r');
      this.syncer = new Syncer(directory, fd, 'directory');
      this.fd = fd;
    } catch (error) {
      if (fd !== undefined) closeQuietly(fd);
      if (!cannotSyncDirectories(error)) throw error;
    }
  }

  /** Throws if the path now leads to another directory, which may have another owner. */
  assertInPlace(): void {
    const { dev, ino } = fs.statSync(this.directory, { bigint: true });
    if (dev === this.identity.dev && ino === this.identity.ino) return;
    throw new TidelogError(
      'IO',
      `${this.directory} was replaced while the store was open. Close the store and open it again.`,
    );
  }

  noteChange(name: string): void {
    this.changedAt.set(name, ++this.changes);
  }

  isDurable(name: string): boolean {
    return (this.changedAt.get(name) ?? 1) <= this.syncedChanges;
  }

  async sync(): Promise<void> {
    const covered = this.changes;
    try {
      await this.syncer?.sync();
    } catch (error) {
      if (!cannotSyncDirectories(error)) throw error;
    }
    this.noteSynced(covered);
  }

  syncBlocking(): void {
    try {
      this.syncer?.syncBlocking();
    } catch (error) {
      if (!cannotSyncDirectories(error)) throw error;
    }
    this.noteSynced(this.changes);
  }

  close(): void {
    this.syncer?.close();
    if (this.fd !== undefined) closeQuietly(this.fd);
  }

  private noteSynced(covered: number): void {
    this.syncedChanges = Math.max(this.syncedChanges, covered);
    for (const [name, change] of this.changedAt) if (change <= covered) this.changedAt.delete(name);
  }
}
