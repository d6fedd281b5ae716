// What the simulator has found, each as a short history. Seeds do not last: new features change them.

import { open } from 'tidelog';
import { faultyDevice } from 'tidelog/devices/testing';
import { expect, test } from 'vitest';
import { contents, openForTest } from '../support/stores.js';

test('an incremental does not build on a snapshot that an idle fold-over has removed', async () => {
  const device = faultyDevice({ seed: 1 });
  const store = await open({ device, commitInterval: false });
  await store.checkpoint({ type: 'snapshot' });
  await store.checkpoint({ type: 'foldOver' });
  await store.set('a', 1);
  await store.checkpoint({ type: 'incremental' });
  device.crash();
  await expect(store.close()).rejects.toMatchObject({ code: 'IO' });
  expect(await contents(await openForTest({ device: device.restart() }))).toEqual(
    new Map([['a', 1]]),
  );
});
