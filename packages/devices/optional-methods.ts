// What the built-in devices share of `Device.openReadOnly` and `Device.flush`.

import { type BlockingDevice, type Device, TidelogError } from '../core/index.js';

/**
 * Adds optional methods to a device without making them enumerable. A wrapper such as
 * `{ ...device, read, append }` must not inherit them, because they would bypass it.
 */
export function withOptionalMethods<
  D extends Device,
  M extends Pick<Device, 'openReadOnly' | 'flush' | 'cachesReads'>,
>(device: D, methods: M): D & M {
  for (const [name, value] of Object.entries<unknown>(methods)) {
    if (value) Object.defineProperty(device, name, { value, writable: true, configurable: true });
  }
  return device as D & M;
}

/** The calls that a read-only view is made from. */
export interface ReadableFiles {
  list(): string[] | Promise<string[]>;
  size(name: string): number | undefined | Promise<number | undefined>;
  read(name: string, position: number, into: Uint8Array): number | Promise<number>;
  /** Missing where reads cannot block. */
  readBlocking?: BlockingDevice['read'] | undefined;
  /** Releases any handles. It is called once, with no other call in flight. */
  close?(): void | Promise<void>;
}

/** Makes the device that `openReadOnly` gives. */
export function readOnlyView(location: string, files: ReadableFiles): Device {
  const inFlight = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;

  function opened(): ReadableFiles {
    if (!closing) return files;
    throw new TidelogError('CLOSED', `The read-only view of ${location} is closed.`);
  }

  async function track<T>(call: () => T | Promise<T>): Promise<T> {
    const result = Promise.resolve(call());
    inFlight.add(result);
    return result.finally(() => inFlight.delete(result));
  }

  function refuse(): never {
    throw new TidelogError('READ_ONLY', `This view of ${location} is read-only.`);
  }

  return {
    location,
    blocking: files.readBlocking && {
      read: (name, position, into) => opened().readBlocking!(name, position, into),
      append: refuse,
      truncate: refuse,
      remove: refuse,
      sync: () => undefined,
    },
    lock: async () => void opened(),
    unlock: () => (closing ??= Promise.allSettled(inFlight).then(() => files.close?.())),
    list: () => track(() => opened().list()),
    size: (name) => track(() => opened().size(name)),
    read: (name, position, into) => track(() => opened().read(name, position, into)),
    append: async () => refuse(),
    truncate: async () => refuse(),
    remove: async () => refuse(),
    sync: async () => undefined,
  };
}
