import type { Device } from '../../core/index.js';
import { hasCode } from '../errors.js';
import { readOnlyView } from '../optional-methods.js';
import { FileCache } from './file-cache.js';
import { listNames, pathOf, statFile } from './directory-listing.js';
import { OpenFile } from './open-file.js';

/** A view of a directory that needs only permission to read it. A missing one has no files. */
export function readOnlyDirectory(directory: string): Device {
  const cache = new FileCache((name) => new OpenFile(pathOf(directory, name), 'r'));
  return readOnlyView(directory, {
    list() {
      try {
        return listNames(directory);
      } catch (error) {
        if (hasCode(error, 'ENOENT')) return [];
        throw error;
      }
    },
    size(name) {
      const stats = statFile(directory, name);
      // The owner may have removed the open file, and perhaps created another of the same name.
      if (cache.peek(name)?.inode !== stats?.ino) cache.forget(name);
      return stats?.size;
    },
    read: (name, position, into) =>
      new Promise((resolve, reject) => cache.read(name, position, into, resolve, reject)),
    readBlocking: (name, position, into) => cache.readBlocking(name, position, into),
    close: () => cache.close(),
  });
}
