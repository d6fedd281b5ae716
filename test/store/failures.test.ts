import { open } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { type DeviceCall, intercepted, nonBlocking, slow } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { TINY, toArray } from '../support/stores.js';
import { coded, evictedStore, range } from './places.js';

const cause = new Error('unplugged');

/** A device that cannot block, and rejects the calls that are in `failing`. */
function unreliable() {
  const failing = new Set<DeviceCall>();
  const device = intercepted(nonBlocking(slow(memoryDevice())), (call, proceed) =>
    failing.has(call) ? Promise.reject(cause) : proceed(),
  );
  return { failing, device };
}

test('a failed read gives IO to those that need it, changes nothing, and may be tried again', async () => {
  const { failing, device } = unreliable();
  const store = await evictedStore({ a: 1, b: 2 }, device);
  failing.add('read');
  const calls = [
    store.increment('a'),
    store.getMany(['a', 'b']),
    store.count(),
    toArray(store.keys()),
  ];
  const refusal = { status: 'rejected', reason: { ...coded('IO'), cause } };
  expect(await Promise.allSettled(calls)).toMatchObject(calls.map(() => refusal));
  failing.clear();
  expect(await store.increment('a')).toBe(2);
});

test('a failed append rejects the writes that wait for room, and keeps those it accepted', async () => {
  const { failing, device } = unreliable();
  const store = await open({ ...TINY, device });
  failing.add('append');
  const writes = range(300).map((i) => store.set(i, 'x'.repeat(200)));
  const waits = [store.commit(), store.log.flushAndEvict()];
  const codes = await Promise.all([...writes, ...waits].map((call) => call.catch((e) => e.code)));
  const accepted = codes.indexOf('IO');
  expect(accepted).toBeGreaterThan(0);
  expect(new Set(codes.slice(accepted))).toEqual(new Set(['IO']));
  expect(await store.count()).toBe(accepted);
  await expect(store.close()).rejects.toMatchObject(coded('IO'));
});

test('an open that fails gives up the lock', async () => {
  const { failing, device } = unreliable();
  failing.add('sync');
  await expect(open({ device })).rejects.toMatchObject(coded('IO'));
  failing.clear();
  await using store = await open({ device });
  expect(await store.count()).toBe(0);
});

test('a scheduler that throws stops the writing, and leaves no call waiting', async () => {
  const scheduler = new ManualClock();
  const store = await open({ scheduler });
  scheduler.schedule = () => {
    throw cause;
  };
  await store.set('a', 1);
  await expect(store.set('a', 2)).rejects.toMatchObject({ ...coded('IO'), cause });
  expect(await store.get('a')).toBe(1);
  await expect(store.commit()).rejects.toMatchObject(coded('IO'));
  await expect(store.close()).rejects.toMatchObject(coded('IO'));
});
