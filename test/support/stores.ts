import type { Observable } from 'rxjs';
import { type Key, open, type Options, type Store } from 'tidelog';
import { onTestFinished } from 'vitest';

/** The least memory a store can have, so that a few hundred records spill to the device. */
export const TINY = { memorySize: '16 KiB', pageSize: '4 KiB', segmentSize: '16 KiB' } as const;

/** `open`, for a store that is closed when the current test ends. */
export async function openForTest<K = Key, V = unknown>(
  options?: string | Options<K, V>,
): Promise<Store<K, V>> {
  const store = await open(options);
  onTestFinished(() => store.close());
  return store;
}

/** An array that fills with what a stream emits from now on. */
export function collect<T>(stream$: Observable<T>): T[] {
  const seen: T[] = [];
  stream$.subscribe((value) => seen.push(value));
  return seen;
}

export async function toArray<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** All that a store holds. */
export async function contents<K, V>(store: Store<K, V>): Promise<Map<K, V>> {
  return new Map(await toArray(store.entries()));
}
