import { TidelogError } from '../../core/index.js';
import type { DeviceCall } from './api.js';
import type { Disk } from './disk.js';

/** One call's work on a disk. */
export interface Call<T> {
  readonly method: DeviceCall['method'];
  readonly file?: string;
  readonly whole: () => T;
  /** What it may have done if it fails or crashes. */
  readonly part?: () => void;
}

/** The methods of a device, each giving a {@link Call} that can be run whole or in part. */
export function callsOn(disk: Disk) {
  const { dice } = disk;
  const allOrNothing = (method: Call<void>['method'], file: string, whole: () => void) => ({
    method,
    file,
    whole,
    part: () => void (dice.chance(0.5) && whole()),
  });
  const release = (): void => {
    disk.flush();
    disk.release();
  };
  return {
    lock: (): Call<void> => ({
      method: 'lock',
      whole() {
        const message = 'This faulty device is in use. Close its store, or crash and restart it.';
        if (disk.isLocked) throw new TidelogError('LOCKED', message);
        disk.isLocked = true;
      },
    }),
    unlock: (): Call<void> => ({
      method: 'unlock',
      whole: release,
      part: release,
    }),
    list: (): Call<string[]> => ({ method: 'list', whole: () => disk.list() }),
    size: (file: string): Call<number | undefined> => ({
      method: 'size',
      file,
      whole: () => disk.file(file)?.size,
    }),
    read: (file: string, position: number, into: Uint8Array): Call<number> => ({
      method: 'read',
      file,
      whole: () => disk.file(file)?.read(position, into) ?? 0,
    }),
    append: (file: string, bytes: Uint8Array): Call<void> => ({
      method: 'append',
      file,
      whole: () => disk.append(file, bytes),
      part() {
        const length = dice.pick([0, dice.below(bytes.length), bytes.length]);
        if (length > 0 || dice.chance(0.5)) disk.append(file, bytes.subarray(0, length));
      },
    }),
    truncate: (file: string, size: number): Call<void> =>
      allOrNothing('truncate', file, () => disk.file(file)?.truncate(size)),
    remove: (file: string): Call<void> => allOrNothing('remove', file, () => disk.remove(file)),
    flush: (): Call<void> => ({ method: 'flush', whole: () => disk.flush() }),
    sync: (file: string): Call<void> => allOrNothing('sync', file, () => disk.sync(file)),
  };
}
