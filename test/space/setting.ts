import type { Device, Options, Store } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { nextTurn } from '../../dist/core/internal.js';
import { ManualClock } from '../support/manual-clock.js';
import { openForTest, TINY, toArray } from '../support/stores.js';

export const KiB = 1024;
export const SEGMENT = 16 * KiB;
/** Compacts by itself as soon as there is a segment to free. */
export const EAGER = { compaction: { keepRecent: 0 } };

export const valueOf = (n: number, length = 100): string => `${n}`.padEnd(length, '.');

/** A store with the least memory and a manual clock, on a device that counts what it holds. */
export async function tinyStore(options: Options<any, any> = {}) {
  const clock = new ManualClock();
  const { device, disk } = metered(options.device ?? memoryDevice());
  const settings = { ...TINY, scheduler: clock, ...options, device };
  const store = await openForTest<any, any>(settings);
  let current = store;
  async function reopen(changed: Options<any, any> = {}) {
    await current.close();
    return (current = await openForTest<any, any>({ ...settings, ...changed }));
  }
  return { store, clock, disk, reopen };
}

function metered(inner: Device) {
  const sizes = new Map<string, number>();
  const disk = { bytes: 0, peakBytes: 0, logBytes: 0, peakLogBytes: 0 };
  function resize(name: string, size: number): void {
    const growth = size - (sizes.get(name) ?? 0);
    disk.bytes += growth;
    if (name.startsWith('log')) disk.logBytes += growth;
    disk.peakLogBytes = Math.max(disk.peakLogBytes, disk.logBytes);
    disk.peakBytes = Math.max(disk.peakBytes, disk.bytes);
    sizes.set(name, size);
  }
  const metering = (calls: any) => ({
    ...calls,
    append(name: string, bytes: Uint8Array) {
      resize(name, (sizes.get(name) ?? 0) + bytes.length);
      return calls.append(name, bytes);
    },
    remove: (name: string) => (resize(name, 0), calls.remove(name)),
  });
  const device: Device = {
    ...metering(inner),
    blocking: inner.blocking && metering(inner.blocking),
  };
  return { device, disk };
}

/** Sets the keys from 0 up to `count`, each to {@link valueOf} its number. */
export function fill(store: Store<any, any>, count: number, expiry?: { ttl: number }): void {
  for (let n = 0; n < count; n++) store.setSync(n, valueOf(n), expiry);
}

export async function sortedKeys(store: Store<any, any>): Promise<number[]> {
  return (await toArray(store.keys())).sort((a, b) => a - b);
}

export async function addressesOf(store: Store<any, any>): Promise<number[]> {
  return (await toArray(store.log.scan())).map(({ address }) => address);
}

/** Waits until the store has stopped working by itself. Rejects if it writes on and on. */
export async function rest(store: Store<any, any>): Promise<void> {
  const activity = () => `${store.log.beginAddress} ${Object.values(store.stats())}`;
  for (let turns = 0, quiet = 0; quiet < 20; turns++) {
    if (turns > 5000) throw new Error('The store does not come to rest.');
    const before = activity();
    await nextTurn();
    quiet = activity() === before ? quiet + 1 : 0;
  }
}
