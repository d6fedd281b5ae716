import { TidelogError } from '../../core/index.js';
import { type Database, type DbRequest, host } from '../web/host.js';

/** Below 64 KiB, from where Chromium moves a value to a file of its own. */
export const BLOCK_BYTES = 32 * 1024;

const FORMAT_VERSION = 1;

/** What has happened to a file since it was last saved. */
export interface FileChange {
  readonly name: string;
  /** `undefined` if it was removed. */
  readonly size: number | undefined;
  readonly hasShrunk: boolean;
  readonly blocks: readonly [index: number, bytes: Uint8Array][];
}

function resultOf<T>(request: DbRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error!);
  });
}

/** Files in IndexedDB: `files` holds each name and size, `blocks` the bytes by `[name, index]`. */
export class BlockDatabase {
  private constructor(private readonly database: Database) {
    // Otherwise deleting the database would wait for this page to close.
    database.onversionchange = () => database.close();
  }

  static async open(name: string): Promise<BlockDatabase> {
    const request = host.indexedDB!.open(`tidelog:${name}`, FORMAT_VERSION);
    request.onupgradeneeded = () => {
      request.result.createObjectStore('files');
      request.result.createObjectStore('blocks');
    };
    try {
      return new BlockDatabase(await resultOf(request));
    } catch (cause) {
      if ((cause as Error).name !== 'VersionError') throw cause;
      const message = `The database of ${JSON.stringify(name)} has a newer format than this tidelog reads. Upgrade tidelog.`;
      throw new TidelogError('UNSUPPORTED_FORMAT', message, { cause });
    }
  }

  async sizes(): Promise<[name: string, size: number][]> {
    const files = this.database.transaction(['files']).objectStore('files');
    return (await resultOf(files.getAll())) as [string, number][];
  }

  /** Sees every save that was started before the call, and none after. */
  async read(name: string, indexes: number[]): Promise<(Uint8Array | undefined)[]> {
    const blocks = this.database.transaction(['blocks']).objectStore('blocks');
    const found = indexes.map((index) => resultOf(blocks.get([name, index])));
    return (await Promise.all(found)) as (Uint8Array | undefined)[];
  }

  /** Makes all of the changes durable, or none. Has copied their bytes when it returns. */
  save(changes: readonly FileChange[]): Promise<void> {
    return new Promise((resolve, reject) => {
      const transaction = this.database.transaction(['files', 'blocks'], 'readwrite', {
        durability: 'strict',
      });
      transaction.oncomplete = () => resolve();
      transaction.onabort = () => reject(whyAborted(transaction.error));
      const files = transaction.objectStore('files');
      const blocks = transaction.objectStore('blocks');
      try {
        for (const { name, size, hasShrunk, blocks: written } of changes) {
          const count = Math.ceil((size ?? 0) / BLOCK_BYTES);
          if (hasShrunk) blocks.delete(host.IDBKeyRange.bound([name, count], [name, Infinity]));
          for (const [index, bytes] of written) blocks.put(bytes, [name, index]);
          if (size === undefined) files.delete(name);
          else files.put([name, size], name);
        }
      } catch (error) {
        transaction.abort();
        throw error;
      }
      // Left to itself it would wait to hear back from a page that may be closing.
      transaction.commit();
    });
  }

  close(): void {
    this.database.close();
  }
}

/** Chromium's error for a full quota has a name but no message. */
function whyAborted(error: Error | null): Error {
  if (error?.message) return error;
  return new Error(error?.name ?? 'the browser aborted the transaction', { cause: error });
}
