// What the Azure and JetStream suites both check. Each device given is a new one on the same files.

import { type Device, open } from 'tidelog';
import { openRangeCache } from 'tidelog/ranges';
import { expect } from 'vitest';
import { TINY } from '../support/stores.js';
import { readAll } from './filling.js';

export async function expectCompactedStoreToReopen(newDevice: () => Device): Promise<void> {
  const store = await open({ ...TINY, device: newDevice() });
  const expected = new Map();
  for (let i = 0; i < 300; i++) {
    expected.set(i % 200, `${i}`.repeat(60));
    await store.set(i % 200, `${i}`.repeat(60));
  }
  await store.compact();
  await store.close();
  expect(await readAll(newDevice())).toEqual(expected);
}

export async function expectPutToOutliveOwner(
  newDevice: () => Device,
  breakLease: () => Promise<unknown>,
): Promise<void> {
  const bytes = Uint8Array.of(1, 2, 3);
  const old = await openRangeCache({ device: newDevice() });
  await old.put('file', 0, bytes);
  await breakLease();
  const next = await openRangeCache({ device: newDevice() });
  const found = await next.get('file', 0, bytes.length);
  await Promise.allSettled([old.close(), next.close()]);
  expect(found).toEqual({ data: bytes, missing: [] });
}
