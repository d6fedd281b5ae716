// What the devices use of a browser. TypeScript's own DOM library is global: naming it here would
// let core use it unnoticed, and would clash with Node's types.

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
    options?: { durability: 'strict' },
  ): Transaction;
  close(): void;
}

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
    open(name: string, version: number): DbRequest<Database> & { onupgradeneeded: unknown };
  };
  readonly navigator?: {
    readonly storage: { getDirectory(): Promise<Directory> };
    readonly locks?: {
      request(name: string, options: { signal: AbortSignal }, hold: () => unknown): Promise<void>;
    };
  };
}

/** The global object of a page or a worker. Elsewhere, the optional parts are missing. */
export const host = globalThis as unknown as Host;
