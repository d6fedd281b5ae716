import fs from 'node:fs';
import { closeQuietly } from './descriptors.js';

/**
 * Syncs one file or directory so that no failure goes unseen.
 *
 * Linux reports a writeback error once to each open file description. So syncs on the thread pool
 * run one at a time on one descriptor, blocking syncs have another, and both must be open before the
 * changes are made. A failure is permanent, because the kernel may have dropped the pages.
 */
export class Syncer {
  failure: Error | undefined;
  private readonly blockingFd: number;
  private last: Promise<void> | undefined;

  /** The caller closes `poolFd`. */
  constructor(
    path: string,
    private readonly poolFd: number,
    private readonly kind: 'file' | 'directory',
  ) {
    this.blockingFd = fs.openSync(path, kind === 'file' ? 'r+' : 'r');
  }

  sync(): Promise<void> {
    const run = () => this.syncOnPool();
    // An idle syncer starts at once: the caller may not let a microtask run for a long time.
    const result = this.last?.then(run, run) ?? run();
    const clear = () => {
      if (this.last === result) this.last = undefined;
    };
    result.then(clear, clear);
    this.last = result;
    return result;
  }

  syncBlocking(): void {
    if (this.failure) throw this.failure;
    try {
      (this.kind === 'file' ? fs.fdatasyncSync : fs.fsyncSync)(this.blockingFd);
    } catch (error) {
      throw (this.failure = error as Error);
    }
  }

  close(): void {
    closeQuietly(this.blockingFd);
  }

  private syncOnPool(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      (this.kind === 'file' ? fs.fdatasync : fs.fsync)(this.poolFd, (error) => {
        if (error) this.failure ??= error;
        if (this.failure) reject(this.failure);
        else resolve();
      });
    });
  }
}
