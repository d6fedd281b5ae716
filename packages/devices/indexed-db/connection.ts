import { TidelogError } from '../../core/index.js';
import {
  type Database,
  host,
  isQuotaError,
  type ObjectStore,
  type Transaction,
} from '../web/host.js';

const FORMAT_VERSION = 1;

/** A transaction and its object stores. */
export interface Stores {
  readonly transaction: Transaction;
  /** Maps a file's name to `[name, size]`. */
  readonly files: ObjectStore;
  /** Maps `[name, index]` to a block of a file. It also holds the owner token. */
  readonly blocks: ObjectStore;
}

/** `'read'`, or the durability of a transaction that writes. */
export type Mode = 'read' | 'relaxed' | 'strict';

/** Makes a transaction's requests. The function that it returns is called on completion. */
export type Work<T> = (stores: Stores) => () => T;

/** Connects to a store's database. Gives `undefined` if it is missing and `create` is false. */
export function connect(name: string, create: boolean): Promise<Database | undefined> {
  return new Promise((resolve, reject) => {
    const request = host.indexedDB!.open(`tidelog:${name}`, FORMAT_VERSION);
    let isMissing = false;
    request.onupgradeneeded = () => {
      isMissing = !create;
      // Aborting the first upgrade leaves no database behind.
      if (isMissing) return request.transaction.abort();
      request.result.createObjectStore('files');
      request.result.createObjectStore('blocks');
    };
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => {
      const cause = request.error!;
      if (isMissing) return resolve(undefined);
      if (cause.name !== 'VersionError') return reject(cause);
      const message = `The database of ${JSON.stringify(name)} has a newer format than this tidelog reads. Upgrade tidelog.`;
      reject(new TidelogError('UNSUPPORTED_FORMAT', message, { cause }));
    };
  });
}

/** Runs one transaction, which starts before this returns. */
export async function transact<T>(database: Database, mode: Mode, work: Work<T>): Promise<T> {
  const names = ['files', 'blocks'];
  const transaction =
    mode === 'read'
      ? database.transaction(names)
      : database.transaction(names, 'readwrite', { durability: mode });
  const [files, blocks] = [transaction.objectStore('files'), transaction.objectStore('blocks')];
  let result: () => T;
  try {
    result = work({ transaction, files, blocks });
  } catch (error) {
    tryAbort(transaction);
    throw error;
  }
  // Otherwise a frozen page would keep the transaction open, and block the next owner's writes.
  if (mode === 'read') transaction.commit();
  await new Promise<void>((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(abortError(transaction.error));
  });
  return result();
}

/** Aborts a transaction unless it has begun to commit. */
export function tryAbort(transaction: Transaction): void {
  try {
    transaction.abort();
  } catch {
    // It is committing or has finished.
  }
}

/** Chromium's error for a full quota has a name but no message. */
function abortError(cause: Error | null): Error {
  if (cause?.message) return cause;
  const { name = 'AbortError' } = cause ?? {};
  return Object.assign(new Error(name, { cause }), { name });
}

/**
 * A connection that is opened when needed, and again after a failure: a browser may close it at any
 * time, as iOS does in the background.
 */
export class Connection {
  private database: Database | undefined;
  private opening: Promise<Database> | undefined;
  private isClosed = false;

  /** @param open Connects, and throws if the database must not be used. */
  constructor(private readonly open: () => Promise<Database>) {}

  /** Runs a transaction, and retries it once on a new connection. `work` must be idempotent. */
  async transact<T>(mode: Mode, work: Work<T>): Promise<T> {
    const database = this.database ?? (await this.reopen());
    try {
      return await transact(database, mode, work);
    } catch (error) {
      if (isQuotaError(error) || error instanceof TidelogError) throw error;
      this.drop(database);
      return transact(this.database ?? (await this.reopen()), mode, work);
    }
  }

  close(): void {
    this.isClosed = true;
    if (this.database) this.drop(this.database);
  }

  private reopen(): Promise<Database> {
    return (this.opening ??= this.open()
      .then((database) => {
        this.database = database;
        // Deleting or upgrading the database would otherwise wait for this page to close.
        database.onversionchange ??= () => this.drop(database);
        if (this.isClosed) this.drop(database);
        return database;
      })
      .finally(() => (this.opening = undefined)));
  }

  private drop(database: Database): void {
    database.close();
    if (this.database === database) this.database = undefined;
  }
}
