// What the simulator has found, each as a short history. Seeds do not last: new features change them.

import { open } from 'tidelog';
import { type DeviceCall, type Fault, faultyDevice } from 'tidelog/devices/testing';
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

test('a manifest that failed and was removed does not come back without its snapshot', async () => {
  for (let seed = 1; seed <= 40; seed++) {
    let fault: (call: DeviceCall) => Fault | undefined = () => undefined;
    const device = faultyDevice({ seed, fault: (call) => fault(call) });
    const store = await open({ device, commitInterval: false });
    await store.set('a', 1);
    await store.commit();
    await store.set('a', 2);
    fault = ({ method, file }) =>
      method === 'sync' && file?.startsWith('manifest') ? 'fail' : undefined;
    await expect(store.checkpoint({ type: 'snapshot' })).rejects.toMatchObject({ code: 'IO' });
    device.crash('kill');
    await store.close().catch(() => undefined);

    // The next open removes the snapshot, and the power fails before it has a manifest of its own.
    fault = ({ method, file }) =>
      method === 'append' && file?.startsWith('manifest') ? 'powerLoss' : undefined;
    const second = device.restart();
    await open({ device: second })
      .then((interrupted) => interrupted.close())
      .catch(() => undefined);
    expect(second.crashed).toBe(true);

    fault = () => undefined;
    expect(await (await openForTest({ device: second.restart() })).get('a')).toBeOneOf([1, 2]);
  }
});
