// Requests whose values are too large to be read from the device at once.

import { memoryDevice } from 'tidelog/devices';
import type { ServeOptions } from 'tidelog/server';
import { expect, test } from 'vitest';
import { intercepted } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { bulk, dial, OK, served } from './wire.js';

const KEYS = Array.from({ length: 50 }, (_, i) => `k${i}`);
const valueOf = (key: string): string => key.padEnd(2 ** 20, '.');

/** A server with 50 MiB of values on its device. `afterReads` runs a function in mid-request. */
async function withLargeValues(options?: ServeOptions) {
  const clock = new ManualClock();
  const reads = { count: 0, due: Infinity, run: (): unknown => undefined };
  const device = intercepted(memoryDevice(), async (call, proceed) => {
    if (call === 'read' && ++reads.count === reads.due) await Promise.resolve().then(reads.run);
    return proceed();
  });
  const { store, port } = await served(options, { device, scheduler: clock });
  for (const key of KEYS) await store.set(key, valueOf(key));
  await store.log.flushAndEvict();
  reads.count = 0;
  return {
    ...{ store, clock, reads, wire: await dial({ port }) },
    afterReads: (due: number, run: () => unknown) => Object.assign(reads, { due, run }),
  };
}

test('an MGET beyond maxReplySize is refused before all its values are read', async () => {
  const { wire, reads } = await withLargeValues({ maxReplySize: '2 MiB' });
  expect(await wire.call('MGET', ...KEYS)).toMatch(/^-ERR reply exceeds maxReplySize/);
  expect(reads.count).toBeLessThan(KEYS.length);
  expect(await wire.call('MGET', 'k49')).toBe(`*1\r\n${bulk(valueOf('k49'))}`);
});

test('a transaction sees each value, and a later write waits for it', async () => {
  const { store, wire, afterReads } = await withLargeValues();
  let written: Promise<void> | undefined;
  afterReads(30, () => void (written = store.set('k0', 'later')));
  const starts = KEYS.map((key) => ['GETRANGE', key, 0, key.length - 1]);
  const replies = await wire.pipeline('MULTI', ...starts, 'SET k0 earlier', 'EXEC');
  expect(replies.at(-1)).toBe(`*51\r\n${KEYS.map(bulk).join('')}${OK}`);
  await written;
  expect(await store.get('k0')).toBe('later');
});

test('a blocking write in the middle of a DEL comes after all of it', async () => {
  const { store, wire, afterReads } = await withLargeValues();
  afterReads(30, () => store.setSync('k0', 'later'));
  expect(await wire.call('DEL', ...KEYS)).toBe(':50\r\n');
  expect(await store.getMany(KEYS)).toEqual(['later', ...Array(49).fill(undefined)]);
});

test('a key that expires while the others are read is absent', async () => {
  const { store, wire, clock, afterReads } = await withLargeValues();
  await store.set('brief', 1, { ttl: 1000 });
  afterReads(30, () => clock.jump(1000));
  expect(await wire.call('EXISTS', 'brief', ...KEYS)).toBe(':50\r\n');
});
