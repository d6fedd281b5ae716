import type { Device } from '../../core/index.js';
import { readOnlyView, withOptionalMethods } from '../optional-methods.js';
import { ChunkedFile } from './chunked-file.js';
import { immediateDevice, type ImmediateFiles } from './immediate-device.js';

/**
 * A device that keeps its files in memory for as long as it is referenced, so a store can be closed
 * and opened on it again. What it holds comes on top of the store's `memorySize`.
 */
export function memoryDevice(): Device {
  const files = new Map<string, ChunkedFile>();
  const calls: ImmediateFiles = {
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
  };
  return withOptionalMethods(immediateDevice('memory', calls), {
    openReadOnly: async () => readOnlyView('memory', { ...calls, readBlocking: calls.read }),
  });
}

/** A device that keeps nothing. A store on it is a bounded cache: what leaves memory is gone. */
export function nullDevice(): Device {
  const device = immediateDevice('null', {
    list: () => [],
    size: () => undefined,
    read: () => 0,
    append: () => {},
    truncate: () => {},
    remove: () => {},
  });
  return { ...device, discards: true };
}
