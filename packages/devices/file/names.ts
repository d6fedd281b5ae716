import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { TidelogError } from '../../core/index.js';
import { FILE_NAME } from '../file-name.js';

/** The path of a device's file. Refuses a name outside the contract, which could lead anywhere. */
export function pathOf(directory: string, name: string): string {
  if (FILE_NAME.test(name)) return join(directory, name);
  throw new TidelogError(
    'INVALID_OPTIONS',
    `${JSON.stringify(name)} cannot name a file of a device. Use 1 to 255 of a-z, 0-9, "." and "-".`,
  );
}

/**
 * The device's files. Those of the lock start with an underscore, so they never match. Links count,
 * as every other call follows them.
 */
export function listNames(directory: string): string[] {
  return readdirSync(directory, { withFileTypes: true })
    .filter((entry) => (entry.isFile() || entry.isSymbolicLink()) && FILE_NAME.test(entry.name))
    .map((entry) => entry.name);
}
