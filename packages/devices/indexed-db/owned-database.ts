import { hasCode } from '../errors.js';
import { type Database, host, isQuotaError } from '../web/host.js';
import { type OwnerStatus, TAKEN_OVER } from '../web/ownership.js';
import { BLOCK_BYTES, type FileEntry } from './blocks.js';
import {
  connect,
  Connection,
  type Mode,
  type Stores,
  transact,
  tryAbort,
  type Work,
} from './connection.js';
import { abortIfRevoked, type OwnerToken, readToken, replaceToken } from './owner-token.js';

const DELETED = 'had its database deleted or upgraded while it was open';

/** What has happened to a file since it was last saved. */
export interface FileChange {
  readonly name: string;
  /** `undefined` if it was removed. */
  readonly size: number | undefined;
  readonly hasShrunk: boolean;
  readonly blocks: readonly [index: number, bytes: Uint8Array][];
}

/** The token and the files of a database at one moment. */
interface Snapshot {
  readonly token: OwnerToken | undefined;
  readonly entries: FileEntry[];
}

/** A database as its owner uses it. Every transaction checks the owner token. */
export class OwnedDatabase {
  private readonly connection = new Connection(() => this.connect());
  /** The database as it was opened. */
  private opened: Snapshot | undefined;
  private readonly id = crypto.randomUUID();
  /** This owner's token. With a full quota, storing it is put off until the first save. */
  private token: OwnerToken | undefined;

  constructor(
    private readonly name: string,
    private readonly status: OwnerStatus,
  ) {
    status.lost.addEventListener('abort', () => this.close());
  }

  /** Creates the database if need be, becomes its owner, and gives its files. */
  async open(): Promise<FileEntry[]> {
    try {
      this.opened = await this.claim();
    } catch (error) {
      if (!isQuotaError(error)) throw error;
      this.opened = await this.connection.transact('read', (stores) => readSnapshot(stores));
    }
    return this.opened.entries;
  }

  /** Gives some blocks of a file. It sees every save that was started before the call. */
  read(name: string, indexes: number[]): Promise<(Uint8Array | undefined)[]> {
    return this.transact('read', ({ blocks }) => {
      const requests = indexes.map((index) => blocks.get([name, index]));
      return () => requests.map(({ result }) => result as Uint8Array | undefined);
    });
  }

  /** Saves all of the changes, or none. */
  async save(changes: readonly FileChange[], durability: 'relaxed' | 'strict'): Promise<void> {
    try {
      if (!this.token) await this.claim();
      await this.transact(durability, (stores) => {
        abortIfRevoked(stores.blocks, this.token!);
        writeChanges(stores, changes);
        // Otherwise the browser would wait to hear back from a page that may be closing.
        stores.transaction.commit();
        return () => undefined;
      });
    } catch (error) {
      if (!isQuotaError(error) || changes.some(({ size }) => size !== undefined)) throw error;
      await this.saveRemovals(changes, durability);
    }
  }

  close(): void {
    this.connection.close();
  }

  /**
   * Removals must work with a full quota, which refuses even a token or a revocation key. This
   * transaction is not committed early, so the check of the token can still abort it.
   */
  private async saveRemovals(removals: readonly FileChange[], durability: Mode): Promise<void> {
    await this.transact(durability, (stores) => {
      writeChanges(stores, removals);
      return () => undefined;
    });
    const { token, entries } = this.opened!;
    const isKept = ([name]: FileEntry): boolean => !removals.some((each) => each.name === name);
    this.opened = { token, entries: entries.filter(isKept) };
  }

  /** Stores a new token. If that was put off, the database must not have changed meanwhile. */
  private async claim(): Promise<Snapshot> {
    let token: OwnerToken | undefined;
    const found = await this.connection.transact('relaxed', (stores) =>
      readSnapshot(stores, (snapshot) => {
        token = snapshot.token;
        // The transaction is being retried, although it had succeeded.
        if (token?.id === this.id) return;
        const hasChanged = this.opened && JSON.stringify(snapshot) !== JSON.stringify(this.opened);
        if (hasChanged) this.status.lose(TAKEN_OVER);
        if (!this.status.lost.aborted) token = replaceToken(stores.blocks, token, this.id);
        stores.transaction.commit();
      }),
    );
    this.status.lost.throwIfAborted();
    this.token = token;
    return found;
  }

  private transact<T>(mode: Mode, work: Work<T>): Promise<T> {
    return this.connection.transact(mode, (stores) => {
      const checkToken = this.checkToken(stores);
      const result = work(stores);
      return () => (checkToken(), result());
    });
  }

  /** Requests the token. The function that this returns throws if ownership is lost. */
  private checkToken({ transaction, blocks }: Stores): () => void {
    const { status } = this;
    status.lost.throwIfAborted();
    const isClaimed = this.token !== undefined;
    readToken(blocks, (found) => {
      if (found?.id === this.id || (!isClaimed && found?.id === this.opened?.token?.id)) return;
      status.lose(TAKEN_OVER);
      tryAbort(transaction);
    });
    return () => status.lost.throwIfAborted();
  }

  private async connect(): Promise<Database> {
    const { status } = this;
    status.lost.throwIfAborted();
    const database = await connect(this.name, !this.opened).catch((error: unknown) => {
      throw this.opened && hasCode(error, 'UNSUPPORTED_FORMAT') ? status.lose(DELETED) : error;
    });
    if (!database) throw status.lose(DELETED);
    database.onversionchange = () => {
      database.close();
      status.lose(DELETED);
    };
    try {
      // A database that was deleted and created again has no revocation key to stop a write.
      if (this.opened) await transact(database, 'read', (stores) => this.checkToken(stores));
      return database;
    } catch (error) {
      database.close();
      throw status.lost.aborted ? (status.lost.reason as Error) : error;
    }
  }
}

function readSnapshot(
  { files, blocks }: Stores,
  onRead?: (snapshot: Snapshot) => void,
): () => Snapshot {
  const request = files.getAll();
  let snapshot: Snapshot;
  readToken(blocks, (token) => {
    snapshot = { token, entries: request.result as FileEntry[] };
    onRead?.(snapshot);
  });
  return () => snapshot;
}

function writeChanges({ files, blocks }: Stores, changes: readonly FileChange[]): void {
  for (const { name, size, hasShrunk, blocks: written } of changes) {
    const count = Math.ceil((size ?? 0) / BLOCK_BYTES);
    if (hasShrunk) blocks.delete(host.IDBKeyRange.bound([name, count], [name, Infinity]));
    for (const [index, bytes] of written) blocks.put(bytes, [name, index]);
    if (size === undefined) files.delete(name);
    else files.put([name, size], name);
  }
}
