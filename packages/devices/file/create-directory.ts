import { access, constants, mkdir, open, realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { TidelogError } from '../../core/index.js';
import { hasCode } from '../errors.js';
import { listNames } from './directory-listing.js';
import { cannotSyncDirectories } from './directory-entries.js';

/** Makes sure that a writable directory durably exists at an absolute path. Gives its real path. */
export async function createDirectory(path: string): Promise<string> {
  let real: string;
  try {
    await createWithParents(path);
    real = await realpath(path);
  } catch (cause) {
    throw explainPathError(path, cause);
  }
  if (!(await stat(real)).isDirectory()) throw notADirectory(path, 'is a file');
  await access(real, constants.R_OK | constants.W_OK | constants.X_OK);
  // An empty directory may be new, and whoever created it may not have synced its parents.
  if (listNames(real).length === 0) await syncParents(real);
  return real;
}

/** Throws unless the path is a directory that this process may read, or does not exist. */
export async function checkReadable(path: string): Promise<void> {
  try {
    if (!(await stat(path)).isDirectory()) throw notADirectory(path, 'is a file');
    await access(path, constants.R_OK | constants.X_OK);
  } catch (cause) {
    if (!hasCode(cause, 'ENOENT')) throw explainPathError(path, cause);
  }
}

function explainPathError(path: string, cause: unknown): unknown {
  if (hasCode(cause, 'ENOTDIR')) return notADirectory(path, 'is under a file', { cause });
  if (!hasCode(cause, 'ELOOP', 'ENAMETOOLONG')) return cause;
  return notADirectory(path, 'is too long, or has a loop of symbolic links', { cause });
}

function notADirectory(path: string, problem: string, options?: { cause: unknown }): TidelogError {
  return new TidelogError(
    'INVALID_OPTIONS',
    `${path} ${problem}. Give the path of a directory for the store; a missing one is created.`,
    options,
  );
}

// Node's recursive mkdir spins for ever where a parent exists and still gives ENOENT, as in /proc.
async function createWithParents(path: string, parentExists = false): Promise<void> {
  try {
    await mkdir(path);
  } catch (error) {
    // Windows answers EPERM for the root of a drive.
    if (hasCode(error, 'EEXIST') || (await stat(path).catch(() => false))) return;
    if (!hasCode(error, 'ENOENT') || parentExists || dirname(path) === path) throw error;
    await createWithParents(dirname(path));
    // Windows answers ENOENT for a path under a file.
    if (!(await stat(dirname(path))).isDirectory()) throw notADirectory(dirname(path), 'is a file');
    await createWithParents(path, true);
  }
}

async function syncParents(directory: string): Promise<void> {
  const { dev } = await stat(directory);
  for (let path = directory; dirname(path) !== path; path = dirname(path)) {
    try {
      if ((await stat(dirname(path))).dev !== dev) return;
      const parent = await open(dirname(path), 'r');
      await parent.sync().finally(() => parent.close());
    } catch (error) {
      // This process cannot have created a parent that it may not read.
      if (hasCode(error, 'EACCES', 'EPERM', 'ERR_ACCESS_DENIED')) return;
      if (!cannotSyncDirectories(error)) throw error;
    }
  }
}
