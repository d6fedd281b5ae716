import { type Device, open, type Store } from 'tidelog';
import { expect } from 'vitest';
import { contents, TINY } from '../support/stores.js';

/** A few hundred of these are several segments. */
export const entriesOf = (tag: string, count = 300) =>
  new Map(Array.from({ length: count }, (_, i) => [`k${i}`, `${tag} ${i} `.padEnd(200, '.')]));

/** Opens a store, does some work on it and closes it. */
export async function withStore<T>(device: Device, work: (store: Store) => Promise<T>): Promise<T> {
  const store = await open({ ...TINY, device, commitInterval: false });
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}

export async function setAll(store: Store, entries: Map<string, string>): Promise<void> {
  for (const [key, value] of entries) await store.set(key, value);
}

export const fill = (device: Device, entries: Map<string, string>) =>
  withStore(device, (store) => setAll(store, entries));

export const readAll = (device: Device) => withStore(device, contents);

export const refusal = (code: string, message: RegExp) => ({
  code,
  message: expect.stringMatching(message),
});
