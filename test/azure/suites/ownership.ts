import type { IncomingMessage } from 'node:http';
import type { Device } from 'tidelog';
import { azureDevice } from 'tidelog/devices/azure';
import { expect, onTestFinished, test, vi } from 'vitest';
import {
  azurite,
  blobNames,
  breakLease,
  containerWith,
  filesOf,
  locked,
  newContainer,
  write,
} from '../azurite.js';
import { isPageWrite, proxyTo } from '../proxy.js';

const LOCKED = { code: 'LOCKED' };

/** No lease renews itself until the test moves the timers, as in a process that is paused. */
function pauseRenewals(): void {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
}

const CALLS: [string, (device: Device) => Promise<unknown>][] = [
  ['append', (device) => write(device, 'a', 'STALE')],
  ['grow', (device) => device.append('a', new Uint8Array(9 * 2 ** 20))],
  ['create', (device) => write(device, 'c', 'STALE').then(() => device.sync('c'))],
  ['truncate', (device) => device.truncate('a', 1)],
  ['remove', (device) => device.remove('a')],
  ['read', (device) => device.read('a', 0, new Uint8Array(3))],
  ['read of a removed file', (device) => device.read('b', 0, new Uint8Array(3))],
];

export function ownership(): void {
  test('of several that create one store at once, one gets it', async () => {
    const container = await newContainer();
    const outcomes = await Promise.allSettled([1, 2, 3].map(() => locked(azureDevice(container))));
    const codes = outcomes.map((each) => (each.status === 'rejected' ? each.reason.code : 'owner'));
    expect(codes.sort()).toEqual(['LOCKED', 'LOCKED', 'owner']);
  });

  test('a lease renews itself, after a failed renewal too, until it is given back', async () => {
    pauseRenewals();
    const container = await newContainer();
    const proxy = await proxyTo(container);
    const device = await locked(azureDevice(proxy.client));
    let [requests, renewals] = [0, 0];
    proxy.rule = ({ method }) => {
      // A renewal ends by asking whose lease it is.
      if (method === 'HEAD') renewals++;
      return ++requests === 1 ? 400 : undefined;
    };
    for (let round = 0; round < 3; round++) {
      await azurite.advance(10);
      // The first may have begun before the clock moved.
      const wanted = renewals + 2;
      const isRenewed = (): boolean => (vi.advanceTimersByTime(5000), renewals >= wanted);
      await vi.waitUntil(isRenewed, { interval: 5, timeout: 20_000 });
      await expect(azureDevice(container).lock()).rejects.toMatchObject(LOCKED);
    }
    await device.unlock();
    expect(vi.getTimerCount()).toBe(0);
  });

  test('an owner that was paused past its lease goes on if nobody took over', async () => {
    pauseRenewals();
    const container = await newContainer();
    const device = await locked(azureDevice(container));
    await azurite.advance(16);
    await write(device, 'a', 'one');
    await device.sync('a');
    await expect(azureDevice(container).lock()).rejects.toMatchObject(LOCKED);
    await breakLease(container);
    expect(await filesOf(await locked(azureDevice(container)))).toEqual({ a: 'one' });
  });

  test.each(CALLS)('a paused owner’s %s is refused after a takeover', async (_, call) => {
    pauseRenewals();
    const container = await containerWith({ a: 'on', b: 'two' });
    const old = await locked(azureDevice(container));
    await write(old, 'a', 'e');
    await old.sync('a');
    await azurite.advance(16);
    const next = await locked(azureDevice(container));
    await write(next, 'a', ' more');
    await write(next, 'c', 'three');
    await next.remove('b');

    await expect(call(old)).rejects.toMatchObject(LOCKED);
    await expect(old.list()).rejects.toMatchObject(LOCKED);
    await old.unlock();
    await expect(old.lock()).rejects.toMatchObject(LOCKED);
    await next.unlock();
    expect(await filesOf(await locked(old))).toEqual({ a: 'one more', c: 'three' });
    expect(await blobNames(container)).toHaveLength(3);
  });

  test.each([
    ['closed', (next: Device) => next.unlock()],
    ['lost its own lease', () => azurite.advance(16)],
  ])('a paused owner stays fenced when the next has %s, having written nothing', async (_, end) => {
    pauseRenewals();
    const container = await containerWith({});
    const old = await locked(azureDevice(container));
    await write(old, 'a', 'one');
    await old.sync('a');
    await azurite.advance(16);
    await end(await locked(azureDevice(container)));
    await expect(write(old, 'a', 'STALE')).rejects.toMatchObject(LOCKED);
  });

  test('a write that was already on its way when the owner changed does nothing', async () => {
    const container = await containerWith({ a: 'one' });
    const proxy = await proxyTo(container);
    const old = await locked(azureDevice(proxy.client));
    const held = proxy.hold(isPageWrite);
    const late = expect(write(old, 'a', 'STALE')).rejects.toMatchObject(LOCKED);
    const release = await held;
    await breakLease(container);
    const next = await locked(azureDevice(container));
    await write(next, 'a', ' more');
    await release();
    await late;
    expect(await filesOf(next)).toEqual({ a: 'one more' });
  });

  test.each<[string, (request: IncomingMessage) => boolean]>([
    ['reads the table', ({ method }) => method === 'GET'],
    ['lists', ({ url }) => url!.includes('comp=list')],
    ['saves the table', ({ method, url }) => method === 'PUT' && url!.endsWith('table')],
    ['claims a blob', ({ url }) => url!.includes('comp=metadata')],
  ])('an owner that is paused as it %s cannot disturb the next', async (_, isStep) => {
    const container = await containerWith({ a: 'one' });
    const proxy = await proxyTo(container);
    const held = proxy.hold(isStep);
    const late = expect(azureDevice(proxy.client).lock()).rejects.toMatchObject(LOCKED);
    const release = await held;
    await breakLease(container);
    const next = await locked(azureDevice(container));
    await write(next, 'b', 'two');
    await release();
    await late;
    await write(next, 'a', ' more');
    await next.unlock();
    expect(await filesOf(await locked(next))).toEqual({ a: 'one more', b: 'two' });
  });

  test('a crash after a truncation and an append never mixes old bytes with new', async () => {
    const container = await containerWith({ a: 'old'.repeat(400) });
    const device = await locked(azureDevice(container));
    await device.truncate('a', 3);
    await write(device, 'a', 'new');
    await breakLease(container);
    expect(await filesOf(await locked(azureDevice(container)))).toEqual({ a: 'old' });
  });
}
