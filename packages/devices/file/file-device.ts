import { resolve } from 'node:path';
import { type Device, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { notLocked } from '../not-locked.js';
import { createDirectory } from './create-directory.js';
import { type Release, lockDirectory, lockedError } from './lock/lock-directory.js';
import { OwnedDirectory } from './owned-directory.js';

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
  let owned: Ownership | undefined;
  let lastTurn: Promise<unknown> = Promise.resolve();

  // Taking turns keeps an unlock from missing a lock that is still being taken.
  function inTurn(step: () => Promise<void>): Promise<void> {
    const turn = lastTurn.then(step, step);
    lastTurn = turn;
    return turn;
  }

  function files(): OwnedDirectory {
    if (owned !== undefined) return owned.files;
    throw notLocked(location);
  }

  return {
    location,
    blocking: {
      read: (name, position, into) => files().readBlocking(name, position, into),
      append: (name, bytes) => files().append(name, bytes),
      truncate: (name, size) => files().truncate(name, size),
      remove: (name) => files().remove(name),
      sync: (name) => files().syncBlocking(name),
    },
    lock: () =>
      inTurn(async () => {
        if (!isPath) {
          throw new TidelogError(
            'INVALID_OPTIONS',
            'The path of a store must be a string that is not empty and has no NUL character. Give a directory, such as "./data".',
          );
        }
        if (owned !== undefined) throw lockedError(location);
        owned = await takeOwnership(location);
      }),
    unlock: () =>
      inTurn(async () => {
        const ending = owned;
        owned = undefined;
        await ending?.files.close();
        await ending?.release();
      }),
    list: async () => files().list(),
    size: async (name) => files().size(name),
    read: (name, position, into) =>
      new Promise((done, fail) => files().read(name, position, into, done, fail)),
    append: async (name, bytes) => files().append(name, bytes),
    truncate: async (name, size) => files().truncate(name, size),
    remove: async (name) => files().remove(name),
    sync: async (name) => files().sync(name),
  };
}

async function takeOwnership(location: string): Promise<Ownership> {
  let release: Release | undefined;
  try {
    const real = await createDirectory(location);
    release = await lockDirectory(real);
    if (release === undefined) throw lockedError(location);
    return { files: new OwnedDirectory(real), release };
  } catch (cause) {
    await release?.();
    if (cause instanceof TidelogError) throw cause;
    throw new TidelogError(
      'IO',
      `Cannot use ${location} for a store (${messageOf(cause)}). Check that this process may create, read and write it.`,
      { cause },
    );
  }
}
