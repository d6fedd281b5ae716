// The browser APIs that the devices use. TypeScript's DOM library is global, so importing it would
// let core use the DOM unnoticed, and would clash with Node's types.

/** An `IDBRequest`. */
export interface DbRequest<T> {
  readonly result: T;
  readonly error: Error | null;
  onsuccess: (() => void) | null;
  onerror: (() => void) | null;
}

/** An `IDBObjectStore`. */
export interface ObjectStore {
  get(key: unknown): DbRequest<unknown>;
  getAll(): DbRequest<unknown[]>;
  add(value: unknown, key: unknown): void;
  put(value: unknown, key: unknown): void;
  delete(keyOrRange: unknown): void;
}

/** An `IDBTransaction`. */
export interface Transaction {
  readonly error: Error | null;
  oncomplete: (() => void) | null;
  onabort: (() => void) | null;
  objectStore(name: string): ObjectStore;
  commit(): void;
  abort(): void;
}

/** An `IDBDatabase`. */
export interface Database {
  onversionchange: (() => void) | null;
  createObjectStore(name: string): void;
  transaction(
    stores: string[],
    mode?: 'readwrite',
    options?: { durability: 'strict' | 'relaxed' },
  ): Transaction;
  close(): void;
}

/** An `IDBOpenDBRequest`. */
interface OpenRequest extends DbRequest<Database> {
  readonly transaction: Transaction;
  onupgradeneeded: (() => void) | null;
}

/** The options of `navigator.locks.request`. Only one may be given. */
export type LockRequestOptions = { steal: true } | { ifAvailable: true } | { signal: AbortSignal };

/** A `FileSystemSyncAccessHandle`. */
export interface SyncHandle {
  read(into: Uint8Array, options: { at: number }): number;
  write(bytes: Uint8Array, options: { at: number }): number;
  getSize(): number;
  truncate(size: number): void;
  flush(): void;
  close(): void;
}

/** A `FileSystemDirectoryHandle`. */
export interface Directory {
  getDirectoryHandle(name: string, options: { create: true }): Promise<Directory>;
  getFileHandle(
    name: string,
    options: { create: true },
  ): Promise<{ createSyncAccessHandle(): Promise<SyncHandle> }>;
}

interface Host {
  readonly isSecureContext?: boolean;
  readonly FileSystemSyncAccessHandle?: unknown;
  readonly IDBKeyRange: { bound(lower: unknown, upper: unknown): unknown };
  readonly indexedDB?: {
    open(name: string, version: number): OpenRequest;
  };
  readonly navigator?: {
    readonly storage: { getDirectory(): Promise<Directory> };
    readonly locks?: {
      request(
        name: string,
        options: LockRequestOptions,
        hold: (lock: object | null) => unknown,
      ): Promise<void>;
    };
  };
}

/** The global object of a page or a worker. Elsewhere, the optional parts are missing. */
export const host = globalThis as unknown as Host;

/** Whether the browser refused a write for lack of space. */
export const isQuotaError = (error: unknown): boolean =>
  (error as Error | undefined)?.name === 'QuotaExceededError';
