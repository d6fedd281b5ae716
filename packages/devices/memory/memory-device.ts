import type { Device } from '../../core/index.js';
import { ChunkedFile } from './chunked-file.js';
import { immediateDevice } from './immediate-device.js';

/**
 * A device that keeps its files in memory for as long as it is referenced, so a store can be closed
 * and opened on it again. What it holds comes on top of the store's `memorySize`.
 */
export function memoryDevice(): Device {
  const files = new Map<string, ChunkedFile>();
  return immediateDevice('memory', {
    list: () => [...files.keys()],
    size: (name) => files.get(name)?.sizeBytes,
    read: (name, position, into) => files.get(name)?.read(position, into) ?? 0,
    append(name, bytes) {
      let file = files.get(name);
      if (file === undefined) files.set(name, (file = new ChunkedFile()));
      file.append(bytes);
    },
    truncate: (name, size) => files.get(name)?.truncate(size),
    remove: (name) => void files.delete(name),
  });
}
