import type { Device } from '../../core/index.js';
import { host } from '../web/host.js';
import { Ownership, type WebStorage } from '../web/ownership.js';
import { BlockDatabase } from './block-database.js';
import { BufferedFiles } from './buffered-files.js';

const storage: WebStorage<BufferedFiles> = {
  scheme: 'indexeddb',
  patienceMs: 1000,
  obstacle: () =>
    host.indexedDB
      ? undefined
      : 'indexedDbDevice needs IndexedDB, which this host does not have. In Node, use a path or fileDevice.',
  async open(name) {
    const database = await BlockDatabase.open(name);
    try {
      return new BufferedFiles(database, new Map(await database.sizes()));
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
  const owner = new Ownership(storage, name);
  return {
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
    sync: async () => owner.files.save(),
  };
}
