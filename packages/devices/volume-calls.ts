import type { Device } from '../core/index.js';
import { notLocked } from './not-locked.js';

type FileCalls = Pick<Device, 'list' | 'size' | 'read' | 'append' | 'truncate' | 'remove' | 'sync'>;

/** The files of a remote device while its lease is held. One sync covers them all. */
interface LeasedVolume {
  run<T>(call: () => T | Promise<T>): Promise<T>;
  list(): string[];
  size(name: string): number | undefined;
  read(name: string, position: number, into: Uint8Array): Promise<number>;
  append(name: string, bytes: Uint8Array): Promise<void>;
  truncate(name: string, size: number): void | Promise<void>;
  remove(name: string): Promise<void>;
  sync(): Promise<void>;
}

/** A device's calls on files, each run on the volume that it owns at the time. */
export function volumeCalls(location: string, owned: () => LeasedVolume | undefined): FileCalls {
  async function run<T>(call: (volume: LeasedVolume) => T | Promise<T>): Promise<T> {
    const volume = owned();
    if (volume) return volume.run(() => call(volume));
    throw notLocked(location);
  }

  return {
    list: () => run((volume) => volume.list()),
    size: (name) => run((volume) => volume.size(name)),
    read: (name, position, into) => run((volume) => volume.read(name, position, into)),
    append: (name, bytes) => run((volume) => volume.append(name, bytes)),
    truncate: (name, size) => run((volume) => volume.truncate(name, size)),
    remove: (name) => run((volume) => volume.remove(name)),
    sync: () => run((volume) => volume.sync()),
  };
}
