import { createHash } from 'node:crypto';
import { closeSync, constants, openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TidelogError } from '../../../core/index.js';
import { hasCode } from '../../errors.js';
import { lockOnLinux } from './linux-lock.js';
import { type Release, listen } from './sockets.js';

export type { Release };

const ATTEMPTS = 4;
const MAX_PAUSE_MS = 30;
// The same on macOS and the BSDs, and missing from `fs.constants`.
const O_EXLOCK = 0x20;

/** The error for a directory that has an owner. */
export function lockedError(directory: string): TidelogError {
  return new TidelogError(
    'LOCKED',
    `The store at ${directory} is already open, in this process or another. To use it from several at once, open it in all of them with openShared from tidelog/shared. Otherwise close it there first. The lock ends with its owner, so there is no file to delete.`,
  );
}

/**
 * Locks a directory, given by its real path, until the release is called or this thread ends. Gives
 * `undefined` if it has an owner.
 */
export async function lockDirectory(
  directory: string,
  attempt = attemptFor(process.platform),
): Promise<Release | undefined> {
  // An attempt can fail when there is no owner: two contenders may both back off, or a child between
  // fork and exec may briefly hold a lock that another thread has just released.
  for (let made = 1; ; made++) {
    const release = await attempt(directory);
    if (release !== undefined || made === ATTEMPTS) return release;
    await sleep(Math.random() * MAX_PAUSE_MS);
  }
}

function attemptFor(platform: string): (directory: string) => Promise<Release | undefined> {
  if (platform === 'win32') return lockByPipe;
  return platform === 'darwin' || platform.endsWith('bsd') ? lockByOpenFlag : lockOnLinux;
}

function lockByPipe(directory: string): Promise<Release | undefined> {
  const digest = createHash('sha256').update(directory.toLowerCase()).digest('hex');
  return listen({ path: `\\\\.\\pipe\\tidelog-${digest}` });
}

// The file is never removed: a contender could lock the old one while another creates a new one.
async function lockByOpenFlag(directory: string): Promise<Release | undefined> {
  const { O_CREAT, O_NONBLOCK, O_RDWR } = constants;
  try {
    const fd = openSync(join(directory, '_lock'), O_RDWR | O_CREAT | O_NONBLOCK | O_EXLOCK);
    return async () => closeSync(fd);
  } catch (error) {
    if (hasCode(error, 'EAGAIN', 'EWOULDBLOCK')) return undefined;
    throw error;
  }
}
