import { type BlockingDevice, type Device, TidelogError } from '../../core/index.js';

/** Files whose every call finishes at once, and which have nothing to sync. */
export interface ImmediateFiles extends Omit<BlockingDevice, 'sync'> {
  list(): string[];
  size(name: string): number | undefined;
}

/** Makes a device of such files. Only this object can reach them, so the lock is a flag. */
export function immediateDevice(location: string, files: ImmediateFiles): Device {
  const { read, append, truncate, remove } = files;
  let locked = false;
  return {
    location,
    blocking: { read, append, truncate, remove, sync: () => {} },
    async lock() {
      if (locked) {
        throw new TidelogError(
          'LOCKED',
          `This ${location} device is in use. Close the store that is open on it, or make another device.`,
        );
      }
      locked = true;
    },
    async unlock() {
      locked = false;
    },
    list: async () => files.list(),
    size: async (name) => files.size(name),
    read: async (name, position, into) => read(name, position, into),
    append: async (name, bytes) => append(name, bytes),
    truncate: async (name, size) => truncate(name, size),
    remove: async (name) => remove(name),
    sync: async () => {},
  };
}
