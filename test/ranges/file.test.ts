import { memoryDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';
import { nextTurn } from '../../dist/core/internal.js';
import { ascii, cacheForTest, drain, noise, same, textOf } from './caches.js';

const [KiB, MiB] = [2 ** 10, 2 ** 20];
const FILE = noise(4 * MiB);

/** A `fetchRange` that answers with an `ArrayBuffer` of at most `maxBytes`, and notes its calls. */
function remote(bytes: Uint8Array, maxBytes = Infinity) {
  const asked: number[][] = [];
  async function fetchRange(start: number, end: number): Promise<ArrayBuffer> {
    asked.push([start, end]);
    return bytes.slice(start, Math.min(end, start + maxBytes)).buffer;
  }
  return { asked, fetchRange };
}

const offline = (): Promise<never> => Promise.reject(new Error('offline'));

describe('the size', () => {
  test('is learned only from a read that reaches the end, even if answers are capped', async () => {
    const { asked, fetchRange } = remote(ascii('0123456789'), 4);
    const file = (await cacheForTest()).file('f', { fetchRange });
    expect(await file.read(0, 6)).toEqual(ascii('012345'));
    expect(await file.read(50, 5)).toEqual(ascii(''));
    expect(file.size).toBeUndefined();
    expect(await file.read(2, 20)).toEqual(ascii('23456789'));
    expect(file.size).toBe(10);
    asked.length = 0;
    expect(await file.read(8, 2 ** 40)).toEqual(ascii('89'));
    expect(asked).toEqual([]);
  });

  test('is remembered for a file with a version, but one without may grow', async () => {
    const device = memoryDevice();
    const first = await cacheForTest({ device });
    const { fetchRange } = remote(ascii('abc'));
    await first.file('f', { fetchRange, version: 1 }).read(0, 9);
    await first.file('f', { fetchRange }).read(0, 9);
    await first.close();
    const cache = await cacheForTest({ device });
    expect(await drain(cache.file('f', { fetchRange: offline, version: 1 }).stream())).toEqual(
      ascii('abc'),
    );
    const grown = cache.file('f', { fetchRange: remote(ascii('abcde')).fetchRange });
    expect(await grown.read(0, 9)).toEqual(ascii('abcde'));
  });

  test('when given, bounds every fetch, and an early end is an error', async () => {
    const { asked, fetchRange } = remote(ascii('0123'));
    const cache = await cacheForTest();
    expect(await cache.file('f', { fetchRange, size: 3 }).read(1, 9)).toEqual(ascii('12'));
    expect(asked).toEqual([[1, 3]]);
    await expect(cache.file('g', { fetchRange, size: 6 }).read(0, 9)).rejects.toMatchObject({
      code: 'IO',
      message: expect.stringMatching(/no bytes at offset 4/),
    });
  });
});

test('versions are cached apart, and a file with none shares its name with get and delete', async () => {
  const cache = await cacheForTest();
  const open = (text: string, version?: string) =>
    cache.file('f', { fetchRange: remote(ascii(text)).fetchRange, version });
  await Promise.all([
    open('aaaa', '1').read(0, 2),
    open('bbbb', '2').read(1, 2),
    open('cccc').read(2, 2),
  ]);
  expect(await open('AAAA', '1').read(0, 4)).toEqual(ascii('aaAA'));
  expect(await textOf(cache, 'f', 0, 4)).toBe('..cc');
  await Promise.all([cache.delete('f'), open('', '1').delete()]);
  expect(await open('CCCC').read(0, 4)).toEqual(ascii('CCCC'));
  expect(await open('XXXX', '1').read(0, 4)).toEqual(ascii('XXXX'));
  expect(await open('BBBB', '2').read(0, 4)).toEqual(ascii('BbbB'));
});

describe('read-ahead', () => {
  test.for([
    [{}, MiB, 10],
    [{ size: MiB }, MiB, 10],
    [{}, 4 * MiB, 10],
    [{ readAhead: false }, MiB, 256],
  ] as const)(
    'with %o, reads 1 MiB of %d bytes in at most %d requests',
    async ([options, size, most]) => {
      const { asked, fetchRange } = remote(FILE.subarray(0, size));
      const file = (await cacheForTest()).file('f', { fetchRange, ...options });
      for (let at = 0; at < MiB; at += 4 * KiB) {
        expect(same(await file.read(at, 4 * KiB), FILE.subarray(at, at + 4 * KiB))).toBe(true);
      }
      expect(asked.length).toBeLessThanOrEqual(most);
      expect(Math.max(...asked.map(([start, end]) => end - start))).toBeLessThanOrEqual(
        'readAhead' in options ? 4 * KiB : MiB,
      );
    },
  );

  test('fetches nothing extra for random reads', async () => {
    const { asked, fetchRange } = remote(FILE);
    const file = (await cacheForTest()).file('f', { fetchRange });
    for (const at of [0, 900, 300]) await file.read(at, 10);
    expect(asked).toEqual([
      [0, 10],
      [900, 910],
      [300, 310],
    ]);
  });

  test('stays small enough not to be evicted before it is read', async () => {
    const { asked, fetchRange } = remote(FILE);
    const file = (await cacheForTest({ maxSize: '512 KiB' })).file('f', { fetchRange });
    for (let at = 0; at < 2 * MiB; at += 8 * KiB) await file.read(at, 8 * KiB);
    expect(asked.reduce((sum, [start, end]) => sum + end - start, 0)).toBeLessThan(2.2 * MiB);
  });
});

describe('a stream', () => {
  test('gives the bytes from start up to end, and fetches no others', async () => {
    const { asked, fetchRange } = remote(FILE);
    const file = (await cacheForTest()).file('f', { fetchRange });
    expect(same(await drain(file.stream({ start: 7, end: MiB })), FILE.subarray(7, MiB))).toBe(
      true,
    );
    expect(asked.reduce((sum, [start, end]) => sum + end - start, 0)).toBe(MiB - 7);
    expect(await drain(file.stream({ start: 9, end: 9 }))).toHaveLength(0);
    expect(await drain(file.stream({ start: 5 * MiB }))).toHaveLength(0);
  });

  test('fetches only a little beyond what has been consumed, and stops at an abort', async () => {
    const { asked, fetchRange } = remote(FILE);
    const controller = new AbortController();
    const file = (await cacheForTest()).file('f', { fetchRange, readAhead: '256 KiB' });
    const reader = file.stream({ signal: controller.signal }).getReader();
    await nextTurn();
    expect(asked).toEqual([]);
    for (let i = 0; i < 3; i++) await reader.read();
    for (let i = 0; i < 20; i++) await nextTurn();
    expect(Math.max(...asked.flat())).toBe(MiB);
    controller.abort('enough');
    await expect(reader.read()).rejects.toBe('enough');
  });

  test('works while the cache cannot write', async () => {
    let isFull = false;
    const device = faultyDevice({
      seed: 1,
      fault: ({ method }) => (isFull && method === 'append' ? 'fail' : undefined),
    });
    const file = (await cacheForTest({ device })).file('f', {
      fetchRange: remote(FILE).fetchRange,
      version: 1,
    });
    isFull = true;
    expect(same(await drain(file.stream()), FILE)).toBe(true);
    expect(file.size).toBe(FILE.length);
  });
});

test('a shared fetch is aborted only when all its readers have aborted', async () => {
  const signals: AbortSignal[] = [];
  let release!: (bytes: Uint8Array) => void;
  const gate = new Promise<Uint8Array>((resolve) => (release = resolve));
  const file = (await cacheForTest()).file('f', {
    fetchRange: (_start, _end, signal) => (signals.push(signal), gate),
  });
  const controller = new AbortController();
  const { signal } = controller;
  const reads = Promise.allSettled([
    file.read(0, 2, { signal }),
    file.read(0, 2),
    file.read(5, 2, { signal }),
    file.read(5, 2, { signal }),
  ]);
  await nextTurn();
  controller.abort('enough');
  expect(signals.map(({ aborted }) => aborted)).toEqual([false, true]);
  release(ascii('ab'));
  expect(await reads).toMatchObject([
    { reason: 'enough' },
    { value: ascii('ab') },
    { reason: 'enough' },
    { reason: 'enough' },
  ]);
  await expect(file.read(0, 2, { signal })).rejects.toBe('enough');
});

test.for<[string, (cache: any, file: any) => unknown, string]>([
  ['no fetchRange', (cache) => cache.file('f', {}), 'INVALID_OPTIONS'],
  ['a bad name', (cache) => cache.file(1, { fetchRange: offline }), 'INVALID_KEY'],
  [
    'a negative size',
    (cache) => cache.file('f', { fetchRange: offline, size: -1 }),
    'INVALID_OPTIONS',
  ],
  [
    'a null version',
    (cache) => cache.file('f', { fetchRange: offline, version: null }),
    'INVALID_OPTIONS',
  ],
  [
    'a bad readAhead',
    (cache) => cache.file('f', { fetchRange: offline, readAhead: 'lots' }),
    'INVALID_OPTIONS',
  ],
  ['a relative URL', (cache) => cache.url('/film'), 'INVALID_KEY'],
  [
    'a fetch that gives no Response',
    (cache) => cache.url('http://127.0.0.1/', { fetch: () => 1 }),
    'INVALID_VALUE',
  ],
  ['a fractional offset', (_, file) => file.read(0.5, 1), 'INVALID_VALUE'],
  ['too long a read', (_, file) => file.read(0, 2 ** 30), 'TOO_LARGE'],
  ['a bad signal', (_, file) => file.read(0, 1, { signal: true }), 'INVALID_OPTIONS'],
  ['an end below the start', (_, file) => file.stream({ start: 2, end: 1 }), 'INVALID_OPTIONS'],
  ['a read after close', (cache, file) => (cache.close(), file.read(0, 1)), 'CLOSED'],
])('%s is refused', async ([, call, code]) => {
  const cache = await cacheForTest();
  const attempt = async () => call(cache, cache.file('f', { fetchRange: offline }));
  await expect(attempt()).rejects.toMatchObject({ code });
});
