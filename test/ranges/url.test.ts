import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { TidelogError } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { OriginError } from 'tidelog/ranges';
import { describe, expect, test } from 'vitest';
import { ManualClock } from '../support/manual-clock.js';
import { tempDirectory } from '../support/temp-directory.js';
import { ascii, cacheForTest, drain, noise, same } from './caches.js';
import { type Behavior, DATE, FAULTS, Origin, QUIRKS } from './origin.js';

const [KiB, MiB] = [2 ** 10, 2 ** 20];
const FILE = noise(200_000);
const LARGE = noise(3 * MiB);
const LATER = 'Wed, 02 Jan 2030 00:00:00 GMT';

test.for(QUIRKS)('an origin that %s gives the right bytes, which outlive it', async (quirk) => {
  const origin = await Origin.start(FILE, quirk);
  const device = memoryDevice();
  const cache = await cacheForTest({ device });
  const file = await cache.url(origin.url);
  expect(file).toMatchObject({ version: '"1"', type: 'video/mp4' });
  expect(file.size).toBe(/no length|the size/.test(quirk) ? undefined : FILE.length);
  expect(same(await file.read(70_001, 90_000), FILE.subarray(70_001, 160_001))).toBe(true);
  expect(await file.read(FILE.length + 5, 10)).toHaveLength(0);
  expect(await file.read(FILE.length - 3, 10)).toEqual(FILE.slice(-3));
  expect(same(await drain(file.stream()), FILE)).toBe(true);
  expect(file.size).toBe(FILE.length);
  await cache.close();
  await expect.poll(() => origin.openResponses).toBe(0);

  origin.stop();
  const offline = await (await cacheForTest({ device })).url(origin.url);
  expect(same(await offline.read(0, MiB), FILE)).toBe(true);
  expect(same(await drain(offline.stream()), FILE)).toBe(true);
  expect(offline).toMatchObject({ size: FILE.length, version: '"1"', type: 'video/mp4' });
});

test.for(Object.entries(FAULTS))(
  'an origin that %s fails the read, and nothing is cached',
  async ([fault, reason]) => {
    const origin = await Origin.start(FILE);
    const cache = await cacheForTest();
    const file = await cache.url(origin.url);
    const { cachedBytes } = cache.stats();
    origin.behavior = fault as Behavior;
    const error = await file.read(5, 10).catch((error: unknown) => error);
    expect(error).toBeInstanceOf(OriginError);
    expect(error).toBeInstanceOf(TidelogError);
    expect(error).toMatchObject({
      code: 'IO',
      reason,
      message: expect.stringContaining(origin.url),
    });
    await expect(drain(file.stream())).rejects.toMatchObject({ reason });
    expect(cache.stats().cachedBytes).toBe(cachedBytes);
    origin.behavior = 'behaves';
    expect(await file.read(5, 10)).toEqual(FILE.slice(5, 15));
  },
);

describe('when the file changes', () => {
  test.for<[string, Origin['validators'], Origin['validators'], string | undefined]>([
    [
      'an ETag',
      { etag: '"1"', 'last-modified': DATE },
      { etag: '"2"', 'last-modified': DATE },
      '"1"',
    ],
    ['Last-Modified', { 'last-modified': DATE }, { 'last-modified': LATER }, DATE],
    [
      'a weak ETag and a date',
      { etag: 'W/"1"', 'last-modified': DATE },
      { etag: 'W/"2"', 'last-modified': DATE },
      DATE,
    ],
    ['a weak ETag alone', { etag: 'W/"1"' }, { etag: 'W/"2"' }, undefined],
  ])('%s fails the old reads, and url gives the new file', async ([, before, after, ifRange]) => {
    for (const behavior of ['behaves', 'ignores If-Range', 'ignores Range'] as const) {
      const origin = Object.assign(await Origin.start(ascii('old old')), { validators: before });
      const cache = await cacheForTest();
      const old = await cache.url(origin.url);
      expect(await old.read(0, 3)).toEqual(ascii('old'));
      expect(origin.requests[1].headers['if-range']).toBe(ifRange);
      Object.assign(origin, { file: ascii('new NEW'), validators: after, behavior });
      await expect(old.read(0, 7)).rejects.toMatchObject({
        reason: 'changed',
        message: expect.stringMatching(/has changed/),
      });
      expect(await (await cache.url(origin.url)).read(0, 7)).toEqual(ascii('new NEW'));
      await expect(old.read(0, 3)).rejects.toMatchObject({ reason: 'changed' });
    }
  });

  test.for(['shorter', 'longer than before'])(
    'a new size is noticed under the same date: %s',
    async (text) => {
      const origin = await Origin.start(ascii('0123456789'));
      origin.validators = { 'last-modified': DATE };
      const cache = await cacheForTest();
      const old = await cache.url(origin.url);
      await old.read(0, 2);
      origin.file = ascii(text);
      await expect(old.read(8, 2)).rejects.toMatchObject({ reason: 'changed' });
      expect(await drain((await cache.url(origin.url)).stream())).toEqual(ascii(text));
    },
  );

  test('a stream under way fails, having given only old bytes', async () => {
    const origin = await Origin.start(LARGE);
    const file = await (await cacheForTest()).url(origin.url);
    let position = 0;
    const consume = async (): Promise<void> => {
      for await (const chunk of file.stream()) {
        expect(same(chunk, LARGE.subarray(position, (position += chunk.length)))).toBe(true);
        Object.assign(origin, { file: new Uint8Array(LARGE.length), validators: { etag: '"2"' } });
      }
    };
    await expect(consume()).rejects.toMatchObject({ reason: 'changed' });
    expect(position).toBeGreaterThan(0);
  });
});

describe('with the origin down', () => {
  test.for(['answers 500', 'hangs up', 'hangs'] as const)(
    'so that it %s, only a file seen before opens',
    async (behavior) => {
      const origin = await Origin.start(FILE);
      const scheduler = new ManualClock();
      const cache = await cacheForTest({ scheduler });
      await (await cache.url(origin.url)).read(0, 100);
      origin.behavior = behavior;
      const opened = Promise.allSettled([cache.url(origin.url), cache.url(`${origin.url}2`)]);
      await expect.poll(() => origin.requests.length, { interval: 2 }).toBe(4);
      scheduler.advance(30_000);
      const [seen, unseen] = (await opened) as any;
      expect(await seen.value.read(0, 100)).toEqual(FILE.slice(0, 100));
      expect(unseen.reason).toBeInstanceOf(OriginError);
      await expect.poll(() => origin.openResponses).toBe(0);
    },
  );

  test('sequential reads and streams get all that is cached, and fail only after it', async () => {
    const origin = await Origin.start(FILE);
    const cache = await cacheForTest();
    await (await cache.url(origin.url)).read(0, 40_000);
    origin.behavior = 'answers 500';
    const file = await cache.url(origin.url);
    for (let at = 0; at < 40_000; at += 1000) expect(await file.read(at, 1000)).toHaveLength(1000);
    const reader = file.stream().getReader();
    expect(same((await reader.read()).value!, FILE.subarray(0, 40_000))).toBe(true);
    await expect(reader.read()).rejects.toMatchObject({ reason: 'status', status: 500 });
    expect(origin.requests.length).toBeLessThanOrEqual(6);
  });

  test('a file that is in use stays known while others are evicted and expire', async () => {
    const origin = await Origin.start(FILE);
    const scheduler = new ManualClock();
    const cache = await cacheForTest({ maxSize: '256 KiB', scheduler });
    const file = await cache.url(origin.url);
    for (let day = 0; day < 30; day++) {
      await file.read(0, 10);
      await cache.put(`other${day}`, 0, FILE.subarray(0, 30 * KiB));
      scheduler.jump(86_400_000);
    }
    origin.stop();
    expect(await (await cache.url(origin.url)).read(0, 10)).toEqual(FILE.slice(0, 10));
  });

  test.for(['a 404', 'file.delete()'])('a file does not open after %s', async (cause) => {
    const origin = await Origin.start(FILE);
    const cache = await cacheForTest();
    const file = await cache.url(origin.url);
    await file.read(0, 10);
    origin.behavior = 'answers 404';
    if (cause === 'a 404')
      await expect(cache.url(origin.url)).rejects.toMatchObject({ status: 404 });
    else await file.delete();
    expect(cache.stats().cachedBytes).toBe(0);
    origin.stop();
    await expect(cache.url(origin.url)).rejects.toMatchObject({ reason: 'unreachable' });
  });
});

test.for(['answers 403', 'sends an error page with status 200', 'compresses the body'] as const)(
  'an origin that %s fails url, even for a cached file',
  async (behavior) => {
    const origin = await Origin.start(FILE);
    const cache = await cacheForTest();
    await cache.url(origin.url);
    origin.behavior = behavior;
    await expect(cache.url(origin.url)).rejects.toMatchObject({ reason: FAULTS[behavior] });
  },
);

test('an empty file opens, though its origin answers 416', async () => {
  const origin = await Origin.start(new Uint8Array(0));
  const file = await (await cacheForTest()).url(new URL(origin.url));
  expect(file.size).toBe(0);
  expect(await drain(file.stream())).toHaveLength(0);
  expect(origin.requests).toHaveLength(1);
});

test.for(['behaves', 'ignores Range'] as const)(
  '1 MiB in reads of 4 KiB takes at most 10 requests to an origin that %s',
  async (behavior) => {
    const origin = await Origin.start(LARGE, behavior);
    const file = await (await cacheForTest()).url(origin.url);
    for (let at = 0; at < MiB; at += 4 * KiB) {
      expect(same(await file.read(at, 4 * KiB), LARGE.subarray(at, at + 4 * KiB))).toBe(true);
    }
    expect(origin.requests.length).toBeLessThanOrEqual(behavior === 'behaves' ? 10 : 2);
  },
);

test('what precedes a range in a whole-file answer is cached, and the idle body is let go', async () => {
  const origin = await Origin.start(new Uint8Array(32 * MiB), 'ignores Range');
  const scheduler = new ManualClock();
  const file = await (await cacheForTest({ scheduler })).url(origin.url);
  await file.read(MiB, 10);
  await file.read(0, MiB);
  expect(origin.requests).toHaveLength(2);
  scheduler.advance(2000);
  await expect.poll(() => origin.openResponses).toBe(0);
});

test('an abort, a canceled stream and close each end a request that hangs', async () => {
  const origin = await Origin.start(FILE);
  const cache = await cacheForTest();
  const file = await cache.url(origin.url);
  origin.behavior = 'hangs';
  const controller = new AbortController();
  const reader = file.stream({ start: 100 }).getReader();
  const outcomes = Promise.allSettled([
    file.read(0, 10, { signal: controller.signal }),
    reader.read(),
    file.read(50, 10),
    cache.url(origin.url),
  ]);
  const expectOpen = (count: number) =>
    expect.poll(() => origin.openResponses, { interval: 2 }).toBe(count);
  await expectOpen(4);
  controller.abort('enough');
  await expectOpen(3);
  await reader.cancel();
  await expectOpen(2);
  await cache.close();
  await expectOpen(0);
  expect(await outcomes).toMatchObject([
    { reason: 'enough' },
    { value: { done: true } },
    { reason: { code: 'CLOSED' } },
    { reason: { code: 'CLOSED' } },
  ]);
});

test('credentials reach the origin, but no message and no file', async () => {
  const origin = await Origin.start(FILE);
  const path = tempDirectory();
  const cache = await cacheForTest(path);
  const url = `${origin.url.replace('//', '//me:SECRET%C3%A9@')}?token=SECRET#SECRET`;
  const file = await cache.url(url, { headers: { 'x-key': 'SECRET' } });
  await file.read(0, 10);
  expect(origin.requests[1]).toMatchObject({
    url: '/film?token=SECRET',
    headers: {
      'x-key': 'SECRET',
      authorization: `Basic ${Buffer.from('me:SECRETé').toString('base64')}`,
    },
  });
  await file.delete();
  origin.stop();
  const failures = await Promise.allSettled([
    file.read(20, 10),
    cache.url(url),
    cache.url('http://me:SECRET@[bad'),
    cache.url('ftp://me:SECRET@127.0.0.1/'),
    cache.url(origin.url, { headers: { authorization: 'SECRET\nSECRET' } }),
  ]);
  expect(failures.map((each: any) => each.reason.code)).toEqual([
    'IO',
    'IO',
    'INVALID_KEY',
    'INVALID_KEY',
    'INVALID_OPTIONS',
  ]);
  expect(inspect(failures, { depth: 9 })).not.toContain('SECRET');
  await cache.close();
  for (const name of readdirSync(path).filter((name) => name.endsWith('.tide'))) {
    expect(readFileSync(join(path, name), 'latin1')).not.toContain('SECRET');
  }
});
