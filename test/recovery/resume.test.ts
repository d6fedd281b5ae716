import { open } from 'tidelog';
import { type DeviceCall, type Fault, faultyDevice } from 'tidelog/devices/testing';
import { feed } from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { localInternalsOf } from '../../dist/core/internal.js';
import { coded, thrownBy } from '../store/places.js';
import { intercepted, nonBlocking } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { runScript } from '../support/script.js';
import { collect, contents, openForTest, TINY } from '../support/stores.js';
import { Disk, fill } from './disk.js';

const quiet = () => new Promise((resolve) => setImmediate(() => setImmediate(resolve)));

async function onSmallDisk(blocking = true, options = {}) {
  const control: { fault(call: DeviceCall): Fault | undefined } = { fault: () => undefined };
  const device = faultyDevice({ seed: 1, blocking, fault: (call) => control.fault(call) });
  const scheduler = new ManualClock();
  const store = await open({
    device,
    scheduler,
    segmentSize: 4096,
    commitInterval: false,
    ...options,
  });
  const events = collect(store.events$);
  const errors = () => events.filter(({ type }) => type === 'error');
  const wait = async (ms: number) => (scheduler.advance(ms), quiet());
  async function afterPowerLoss() {
    device.crash('powerLoss');
    await store.close().catch(() => undefined);
    return contents(await openForTest({ device: device.restart() }));
  }
  return { store, device, control, scheduler, errors, wait, afterPowerLoss };
}

describe('after a transient failure', () => {
  test.for([true, false])(
    'writes fail while the disk is full, and then the store commits what it holds (blocking: %s)',
    async (blocking) => {
      const { store, device, errors, wait, afterPowerLoss } = await onSmallDisk(blocking);
      device.setCapacity(device.usedBytes + 6000);
      fill(store, 0, 200);
      const held = await contents(store);
      await expect(store.commit()).rejects.toThrow(/ENOSPC.*free some space.*resumes by itself/);
      for (let retries = 0; retries < 8; retries++) {
        await wait(1000);
        await expect(store.set('refused', 1)).rejects.toMatchObject(coded('IO'));
      }
      expect(localInternalsOf(store).writeFailure).toMatchObject(coded('IO'));

      device.setCapacity(Infinity);
      await wait(1000);
      expect(localInternalsOf(store).writeFailure).toBeUndefined();
      await store.set('accepted', 1);
      expect(errors()).toHaveLength(1);
      expect(await afterPowerLoss()).toEqual(held);
    },
  );

  test('a loop that never yields gets through once there is room', async () => {
    const { store, device, scheduler } = await onSmallDisk(true, TINY);
    device.setCapacity(device.usedBytes);
    expect(thrownBy(() => fill(store, 0, 1000))).toMatchObject(coded('IO'));
    device.setCapacity(Infinity);
    scheduler.jump(50);
    fill(store, 0, 1000);
    await store.close();
    expect(await (await openForTest({ device })).count()).toBe(1000);
  });

  test('a snapshot that filled the disk is removed, and is not listed', async () => {
    const { store, device, wait } = await onSmallDisk();
    fill(store, 0, 200);
    await store.commit();
    await store.set('a', 'x'.repeat(3000));
    device.setCapacity(device.usedBytes + 2000);
    await expect(store.checkpoint({ type: 'snapshot' })).rejects.toMatchObject(coded('IO'));
    await wait(50);
    expect((await device.list()).filter((name) => name.startsWith('snapshot'))).toEqual([]);
    device.setCapacity(Infinity);
    await store.commit();
    expect(await store.checkpoints()).toEqual([]);
    await store.close();
  });

  test('a store that opened on a full disk finishes its open', async () => {
    const { store: first, device, scheduler, wait } = await onSmallDisk();
    await first.set('a', 1);
    await first.close();
    device.setCapacity(device.usedBytes);
    const store = await openForTest({ device, scheduler });
    expect(collect(store.events$)).toMatchObject([{ type: 'error' }]);
    device.setCapacity(Infinity);
    await wait(50);
    expect(await store.increment('a')).toBe(2);
    expect(collect(store.events$)).toEqual([]);
  });

  test('a feed that follows waits for it to pass', async () => {
    const { store, device, wait } = await onSmallDisk();
    const batches = feed(store)[Symbol.asyncIterator]();
    await batches.next();
    const next = batches.next();
    device.setCapacity(device.usedBytes);
    await store.set('a', 1);
    await expect(store.commit()).rejects.toMatchObject(coded('IO'));
    await quiet();
    device.setCapacity(Infinity);
    await wait(50);
    expect((await next).value.changes).toEqual([{ type: 'set', key: 'a', value: 1 }]);
    await store.close();
  });
});

test('a failed sync stays final, and sets no timer', async () => {
  const { store, control, scheduler } = await onSmallDisk();
  await store.set('a', 1);
  control.fault = ({ method }) => (method === 'sync' ? 'fail' : undefined);
  await expect(store.commit()).rejects.toThrow(/and reopen the store/);
  control.fault = () => undefined;
  expect(scheduler.pendingTimers).toBe(0);
  await expect(store.close()).rejects.toMatchObject({
    ...coded('IO'),
    message: expect.stringMatching(/^The store has closed, but could not commit/),
  });
});

test.for([
  ['ENOSPC', /free some space/],
  ['EDQUOT', /free some space/],
  ['EMFILE', /close some files/],
  ['ERR_ACCESS_DENIED', /allow this process/],
  ['EIO', /put right that cause/],
] as const)('the advice for %s fits it, whatever the path', async ([code, advice]) => {
  const cause = Object.assign(new Error(`${code}: /data/quota`), { code });
  const device = intercepted(nonBlocking(new Disk().device), (call, proceed) =>
    call === 'append' ? Promise.reject(cause) : proceed(),
  );
  await expect(open({ device })).rejects.toThrow(advice);
});

test('an error event that nobody hears is one warning, and one that is heard is none', async () => {
  const { stderr, status } = await runScript(`
    import { open } from 'tidelog';
    import { faultyDevice } from 'tidelog/devices/testing';
    for (const isHeard of [false, true]) {
      const device = faultyDevice({ seed: 1 });
      const store = await open({ device });
      if (isHeard) store.events$.subscribe();
      device.setCapacity(device.usedBytes);
      await store.set('a', 1);
      await new Promise((resolve) => setTimeout(resolve, 100));
      await store.close().catch(() => {});
    }`);
  expect([status, stderr.match(/\[IO\] TidelogWarning: Could not write/g)]).toEqual([
    0,
    [expect.any(String)],
  ]);
});
