import type { Device } from '../../core/index.js';
import { withOptionalMethods } from '../optional-methods.js';
import { host } from '../web/host.js';
import { type LockOptions, Ownership, type WebStorage } from '../web/ownership.js';
import { BufferedFiles } from './buffered-files.js';
import { OwnedDatabase } from './owned-database.js';
import { readOnlyDatabase } from './read-only-database.js';

const storage: WebStorage<BufferedFiles> = {
  scheme: 'indexeddb',
  lockWaitMs: 1000,
  whyUnavailable: () =>
    host.indexedDB
      ? undefined
      : 'indexedDbDevice needs IndexedDB, which this host does not have. In Node, use a path or fileDevice.',
  async open(name, status) {
    const database = new OwnedDatabase(name, status);
    try {
      return new BufferedFiles(database, new Map(await database.open()));
    } catch (error) {
      database.close();
      throw error;
    }
  },
};

/**
 * A device in a browser's IndexedDB, for a page or a worker: what `open(name)` uses there. It
 * cannot block. Its database is called `tidelog:` and the name.
 */
export function indexedDbDevice(name: string): Device {
  return indexedDbDeviceWith(name, {});
}

/** An {@link indexedDbDevice} that can wait for its lock or steal it, and reports losing it. */
export function indexedDbDeviceWith(name: string, lockOptions: LockOptions): Device {
  const owner = new Ownership(storage, name, lockOptions);
  const device: Device = {
    location: owner.location,
    buffers: true,
    lock: () => owner.lock(),
    unlock: () => owner.unlock(),
    list: async () => [...owner.files.sizes.keys()],
    size: async (file) => owner.files.sizes.get(file),
    read: async (file, position, into) => owner.files.read(file, position, into),
    append: async (file, bytes) => owner.files.append(file, bytes),
    truncate: async (file, size) => owner.files.truncate(file, size),
    remove: async (file) => owner.files.remove(file),
    sync: async () => owner.files.sync(),
  };
  return withOptionalMethods(device, {
    flush: async () => owner.files.flush(),
    async openReadOnly() {
      owner.checkAvailable();
      return readOnlyDatabase(name, owner.location);
    },
  });
}
