import {
  openRangeCache,
  type RangeCache,
  type RangeCacheOptions,
  type RangeEvent,
} from 'tidelog/ranges';
import { onTestFinished } from 'vitest';
import { seededRandom } from '../support/random.js';

/** A cache that is closed when the test ends, with the events that it has published. */
export async function cacheForTest(
  options?: string | RangeCacheOptions,
): Promise<RangeCache & { seen: RangeEvent[] }> {
  const cache = await openRangeCache(options);
  const seen: RangeEvent[] = [];
  cache.events$.subscribe((event) => seen.push(event));
  onTestFinished(() => cache.close().catch(() => undefined));
  return Object.assign(cache, { seen });
}

export const ascii = (text: string): Uint8Array => new TextEncoder().encode(text);

/** Bytes with no pattern, the same ones for the same seed. */
export function noise(length: number, seed = 1): Uint8Array {
  const random = seededRandom(seed);
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) bytes[i] = random() * 256;
  return bytes;
}

/** Much quicker than `toEqual` on large arrays. */
export const same = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) === 0;

/** A range as text, with a dot for each byte that is missing. */
export async function textOf(
  cache: RangeCache,
  name: string | Uint8Array,
  offset: number,
  length: number,
): Promise<string> {
  const { data, missing } = await cache.get(name, offset, length);
  for (const { start, end } of missing) data.fill(46, start - offset, end - offset);
  return new TextDecoder().decode(data);
}

/** All the bytes of a stream. */
export const drain = async (stream: ReadableStream<Uint8Array>): Promise<Uint8Array> =>
  new Uint8Array(await new Response(stream).arrayBuffer());
