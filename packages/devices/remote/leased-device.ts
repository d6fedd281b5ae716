import type { Device, TidelogError } from '../../core/index.js';
import { checkedName } from '../file-name.js';
import { notLocked } from '../errors.js';
import { SerialQueue } from '../serial-queue.js';

/** The files of a remote device while its lease is held. One sync covers them all. */
export interface LeasedVolume {
  /** Throws `LOCKED` if the lease is known to be lost. */
  checkLease(): void;
  list(): string[];
  size(name: string): number | undefined;
  read(name: string, position: number, into: Uint8Array): Promise<number>;
  append(name: string, bytes: Uint8Array): Promise<void>;
  truncate(name: string, size: number): void | Promise<void>;
  remove(name: string): Promise<void>;
  sync(): Promise<void>;
  /** The last call, with no other under way. Gives the lease back, and never rejects. */
  close(): Promise<void>;
}

/** How to acquire a remote store. */
interface LeasedDeviceDeps<V> {
  readonly location: string;
  /** Takes the lease, and fences every earlier owner. */
  readonly takeOver: () => Promise<V>;
  /** The error for a second lock. */
  readonly locked: () => TidelogError;
}

/** Makes a device whose lock is a lease. `owned` gives its volume, from a lock until an unlock. */
export function leasedDevice<V extends LeasedVolume>({
  location,
  takeOver,
  locked,
}: LeasedDeviceDeps<V>) {
  const inFlight = new Set<Promise<unknown>>();
  let owned: V | undefined;
  const lockCalls = new SerialQueue();
  const serialized = (step: () => Promise<void>) => () => lockCalls.run(step);

  async function run<T>(call: (volume: V) => T | Promise<T>): Promise<T> {
    if (!owned) throw notLocked(location);
    owned.checkLease();
    const outcome = Promise.resolve(call(owned));
    inFlight.add(outcome);
    return outcome.finally(() => inFlight.delete(outcome));
  }

  const device: Device = {
    location,
    // The next owner sees only the lengths that a sync has saved.
    buffers: true,
    lock: serialized(async () => {
      if (owned) throw locked();
      owned = await takeOver();
    }),
    unlock: serialized(async () => {
      const released = owned;
      owned = undefined;
      await Promise.allSettled(inFlight);
      await released?.close();
    }),
    list: () => run((volume) => volume.list()),
    size: (name) => run((volume) => volume.size(checkedName(name))),
    read: (name, position, into) => run((volume) => volume.read(checkedName(name), position, into)),
    append: (name, bytes) => run((volume) => volume.append(checkedName(name), bytes)),
    truncate: (name, size) => run((volume) => volume.truncate(checkedName(name), size)),
    remove: (name) => run((volume) => volume.remove(checkedName(name))),
    sync: () => run((volume) => volume.sync()),
  };
  return { device, owned: (): V | undefined => owned };
}
