import { resolve } from 'node:path';
import { type Device, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { hasCode, notLocked } from '../errors.js';
import { withOptionalMethods } from '../optional-methods.js';
import { SerialQueue } from '../serial-queue.js';
import { checkReadable, createDirectory } from './create-directory.js';
import { isOutOfDescriptors, reclaimDescriptors } from './descriptors.js';
import { type Release, lockDirectory, lockedError } from './lock/lock-directory.js';
import { OwnedDirectory } from './owned-directory.js';
import { readOnlyDirectory } from './read-only-directory.js';

interface Ownership {
  readonly files: OwnedDirectory;
  readonly release: Release;
}

/**
 * A device that keeps its files in a directory, which `lock()` creates if need be. A relative path
 * is resolved now. The lock holds among all threads and processes of one machine.
 */
export function fileDevice(directory: string): Device {
  const isPath = typeof directory === 'string' && directory !== '' && !directory.includes('\0');
  const location = isPath ? resolve(directory) : '(invalid path)';
  const lockQueue = new SerialQueue();
  let owned: Ownership | undefined;

  function checkPath(): void {
    if (isPath) return;
    throw new TidelogError(
      'INVALID_OPTIONS',
      'The path of a store must be a string that is not empty and has no NUL character. Give a directory, such as "./data".',
    );
  }

  function files(): OwnedDirectory {
    if (owned !== undefined) return owned.files;
    throw notLocked(location);
  }

  async function lock(): Promise<void> {
    checkPath();
    if (owned !== undefined) throw lockedError(location);
    owned = await takeOwnership(location)
      .catch((error: unknown) => {
        if (reclaimDescriptors(error)) return takeOwnership(location);
        throw error;
      })
      .catch((error: unknown) => {
        throw openError(location, 'create, read and write', error);
      });
  }

  async function unlock(): Promise<void> {
    const previous = owned;
    owned = undefined;
    await previous?.files.close();
    await previous?.release();
  }

  async function openReadOnly(): Promise<Device> {
    checkPath();
    await checkReadable(location).catch((error: unknown) => {
      throw openError(location, 'read', error);
    });
    return readOnlyDirectory(location);
  }

  const device: Device = {
    location,
    blocking: {
      read: (name, position, into) => files().cache.readBlocking(name, position, into),
      append: (name, bytes) => files().append(name, bytes),
      truncate: (name, size) => files().truncate(name, size),
      remove: (name) => files().remove(name),
      sync: (name) => files().syncBlocking(name),
    },
    lock: () => lockQueue.run(lock),
    unlock: () => lockQueue.run(unlock),
    list: async () => files().list(),
    size: async (name) => files().size(name),
    read: (name, position, into) =>
      new Promise((done, fail) => files().cache.read(name, position, into, done, fail)),
    append: async (name, bytes) => files().append(name, bytes),
    truncate: async (name, size) => files().truncate(name, size),
    remove: async (name) => files().remove(name),
    sync: async (name) => files().sync(name),
  };
  return withOptionalMethods(device, { openReadOnly, cachesReads: true });
}

async function takeOwnership(location: string): Promise<Ownership> {
  const real = await createDirectory(location);
  const release = await lockDirectory(real);
  if (release === undefined) throw lockedError(location);
  try {
    return { files: new OwnedDirectory(real), release };
  } catch (error) {
    await release();
    throw error;
  }
}

function openError(location: string, access: string, cause: unknown): TidelogError {
  if (cause instanceof TidelogError) return cause;
  let advice = `Check that this process may ${access} it.`;
  if (isOutOfDescriptors(cause)) advice = 'Close some files, or raise the limit on open files.';
  if (hasCode(cause, 'ENOSPC', 'EDQUOT')) advice = 'Free some space.';
  const message = `Cannot use ${location} for a store (${messageOf(cause)}). ${advice}`;
  return new TidelogError('IO', message, { cause });
}
