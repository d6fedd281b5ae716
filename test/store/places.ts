import type { Device, Key, Options, Store } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { openForTest, TINY } from '../support/stores.js';

export const PLACES = ['mutable', 'frozen', 'on the device', 'reopened'] as const;
export type Place = (typeof PLACES)[number];

/** A store that holds these entries, with their records in that place. */
export async function storeWith<K = Key, V = any>(
  entries: Iterable<readonly [K, V]>,
  place: Place,
  options: Options<K, V> = {},
): Promise<Store<K, V>> {
  const settings = { device: memoryDevice(), commitInterval: false as const, ...options };
  const store = await openForTest(settings);
  for (const [key, value] of entries) await store.set(key, value);
  if (place === 'frozen') await store.log.flush();
  if (place === 'on the device') await store.log.flushAndEvict();
  if (place !== 'reopened') return store;
  await store.close();
  return openForTest(settings);
}

/** The same with the least memory, and every record on the device. */
export const evictedStore = (values: Record<string, unknown>, device: Device = memoryDevice()) =>
  storeWith<Key, any>(Object.entries(values), 'on the device', { ...TINY, device });

export const range = (length: number): number[] => Array.from({ length }, (_, i) => i);

/** Matches the error that a store throws. */
export const coded = (code: string) => ({ name: 'TidelogError', code });

export function thrownBy(call: () => unknown): unknown {
  try {
    call();
  } catch (error) {
    return error;
  }
  throw new Error('The call should have thrown.');
}
