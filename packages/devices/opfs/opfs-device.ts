import type { Device } from '../../core/index.js';
import { type Directory, host, type SyncHandle } from '../web/host.js';
import { Ownership, type WebStorage } from '../web/ownership.js';
import { Volume } from './volume.js';

/** Chromium gives a busy worker 2 s to end after its page has gone. */
const PATIENCE_MS = 3000;
const RETRY_MS = 50;

/** A dead worker's handles may outlast its lock for a moment. */
async function openHandle(directory: Directory, name: string): Promise<SyncHandle> {
  const file = await directory.getFileHandle(name, { create: true });
  for (let waitedMs = 0; ; waitedMs += RETRY_MS) {
    try {
      return await file.createSyncAccessHandle();
    } catch (error) {
      const isHeld = ['NoModificationAllowedError', 'InvalidStateError'].includes(
        (error as Error).name,
      );
      if (!isHeld || waitedMs >= PATIENCE_MS) throw error;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

/** Differs for any two names, even where case is ignored, and is never a path. */
const directoryOf = (name: string): string =>
  `tidelog-${name.replace(/[^a-z0-9-]/g, (unit) => `_${unit.charCodeAt(0).toString(16)}_`)}`;

const storage: WebStorage<Volume> = {
  scheme: 'opfs',
  patienceMs: PATIENCE_MS,
  obstacle: () =>
    host.FileSystemSyncAccessHandle
      ? undefined
      : "opfsDevice works only in a browser's dedicated worker. Open the store in one, or use open(name).",
  async open(name) {
    const root = await host.navigator!.storage.getDirectory();
    const directory = await root.getDirectoryHandle(directoryOf(name), { create: true });
    const handles: SyncHandle[] = [];
    try {
      for (const file of ['data', 'table-0', 'table-1']) {
        handles.push(await openHandle(directory, file));
      }
      return new Volume(handles[0]!, handles.slice(1));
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
