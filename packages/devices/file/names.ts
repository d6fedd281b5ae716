import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { checkedName, FILE_NAME } from '../file-name.js';

/** The path of a device's file. Refuses a name outside the contract, which could lead anywhere. */
export const pathOf = (directory: string, name: string): string =>
  join(directory, checkedName(name));

/**
 * The device's files. Those of the lock start with an underscore, so they never match. Links count,
 * as every other call follows them.
 */
export function listNames(directory: string): string[] {
  return readdirSync(directory, { withFileTypes: true })
    .filter((entry) => (entry.isFile() || entry.isSymbolicLink()) && FILE_NAME.test(entry.name))
    .map((entry) => entry.name);
}
