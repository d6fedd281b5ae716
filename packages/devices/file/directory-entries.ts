import fs from 'node:fs';
import { hasCode } from '../errors.js';
import { closeQuietly } from './descriptors.js';
import { Syncer } from './syncer.js';

/** Whether an error only says that directories cannot be synced here, as on Windows or SMB. */
export function cannotSyncDirectories(error: unknown): boolean {
  if (process.platform === 'win32' && hasCode(error, 'EPERM', 'EISDIR')) return true;
  return hasCode(error, 'EINVAL', 'ENOTSUP');
}

/** Tracks which creations and removals in a directory are not yet durable, and syncs them. */
export class DirectoryEntries {
  private readonly fd: number | undefined;
  private readonly syncer: Syncer | undefined;
  private readonly changedAt = new Map<string, number>();
  // Change 1 stands for whatever an earlier owner left unsynced, under any name.
  private changes = 1;
  private syncedChanges = 0;

  constructor(directory: string) {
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
