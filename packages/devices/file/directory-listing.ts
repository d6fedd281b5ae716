import fs from 'node:fs';
import { join } from 'node:path';
import { checkedName, FILE_NAME } from '../file-name.js';
import { withDescriptors } from './descriptors.js';

/** The path of a device's file. Refuses a name outside the contract, which could escape the directory. */
export const pathOf = (directory: string, name: string): string =>
  join(directory, checkedName(name));

/** The status of a device's file, or `undefined` if there is no such file. */
export function statFile(directory: string, name: string): fs.Stats | undefined {
  const stats = fs.statSync(pathOf(directory, name), { throwIfNoEntry: false });
  return stats?.isFile() ? stats : undefined;
}

/**
 * The device's files. Lock files and owner markers start with an underscore, so they are left out.
 * Symbolic links are included, because every other call follows them.
 */
export function listNames(directory: string): string[] {
  return withDescriptors(() => fs.readdirSync(directory, { withFileTypes: true }))
    .filter((entry) => (entry.isFile() || entry.isSymbolicLink()) && FILE_NAME.test(entry.name))
    .map((entry) => entry.name);
}
