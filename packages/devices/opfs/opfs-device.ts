import type { Device } from '../../core/index.js';
import { host, type SyncHandle } from '../web/host.js';
import { lockedError, Ownership, type WebStorage } from '../web/ownership.js';
import { ExtentVolume } from './extent-volume.js';
import { LOCK_WAIT_MS, openHandle } from './sync-handles.js';

/** Escapes a name, so that it has no slash and stays unique on a case-insensitive file system. */
const directoryOf = (name: string): string =>
  `tidelog-${name.replace(/[^a-z0-9-]/g, (unit) => `_${unit.charCodeAt(0).toString(16)}_`)}`;

const storage: WebStorage<ExtentVolume> = {
  scheme: 'opfs',
  lockWaitMs: LOCK_WAIT_MS,
  whyUnavailable: () =>
    host.FileSystemSyncAccessHandle
      ? undefined
      : "opfsDevice works only in a browser's dedicated worker. Open the store in one, or use open(name).",
  async open(name, { lost }) {
    const root = await host.navigator!.storage.getDirectory();
    const directory = await root.getDirectoryHandle(directoryOf(name), { create: true });
    const handles: SyncHandle[] = [];
    try {
      for (const file of ['data', 'table-0', 'table-1']) {
        const handle = await openHandle(directory, file);
        if (!handle) throw lockedError(`opfs:${name}`);
        handles.push(handle);
      }
      const volume = new ExtentVolume(handles[0]!, handles.slice(1));
      // The owner that has taken the lock is waiting for the handles.
      lost.addEventListener('abort', () => volume.closeHandles());
      return volume;
    } catch (error) {
      for (const handle of handles) handle.close();
      throw error;
    }
  },
};

/**
 * A device in a browser's origin private file system, for a dedicated worker. It can block, so
 * `getSync`, `setSync` and the rest work however large the store is.
 */
export function opfsDevice(name: string): Device {
  const owner = new Ownership(storage, name);
  return {
    location: owner.location,
    // A file's length is saved only by a sync.
    buffers: true,
    blocking: {
      read: (file, position, into) => owner.files.read(file, position, into),
      append: (file, bytes) => owner.files.append(file, bytes),
      truncate: (file, size) => owner.files.truncate(file, size),
      remove: (file) => owner.files.remove(file),
      sync: () => owner.files.sync(),
    },
    lock: () => owner.lock(),
    unlock: () => owner.unlock(),
    list: async () => [...owner.files.files.keys()],
    size: async (file) => owner.files.files.get(file)?.size,
    read: async (file, position, into) => owner.files.read(file, position, into),
    append: async (file, bytes) => owner.files.append(file, bytes),
    truncate: async (file, size) => owner.files.truncate(file, size),
    remove: async (file) => owner.files.remove(file),
    sync: async () => owner.files.sync(),
  };
}
