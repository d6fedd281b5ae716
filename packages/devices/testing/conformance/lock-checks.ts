import { type Device, TidelogError } from '../../../core/index.js';
import { assert, type Subject } from './subject.js';

/** Gives another device on the files of this one. */
export type Reopen = (device: Device) => Device | Promise<Device>;

async function expectLocked(device: Device): Promise<void> {
  const code = await device.lock().then(
    () => 'no error',
    (error: unknown) => (error instanceof TidelogError ? error.code : 'an error of another class'),
  );
  assert(
    code === 'LOCKED',
    `A second lock() gave ${code}, not a TidelogError with the code LOCKED.`,
  );
}

/** What the contract says about the lock, as far as one device object can show. */
export const LOCK_CHECKS: Record<string, (subject: Subject) => Promise<void>> = {
  async 'a device says where it is'({ device: { location } }) {
    assert(typeof location === 'string' && location !== '', 'location must be some text.');
  },

  async 'a second lock is refused, and the first goes on'(it) {
    await expectLocked(it.device);
    await it.append('a', 1);
    await it.verify();
  },

  async 'unlock waits for the calls in flight'(it) {
    await it.append('a', 100_000);
    let pending = 2;
    const calls = [it.device.read('a', 0, new Uint8Array(100_000)), it.device.sync('a')];
    const ended = Promise.all(calls.map((call) => call.finally(() => pending--)));
    ended.catch(() => undefined);
    await it.device.unlock();
    // The promise of a finished call may need a few microtasks to resolve.
    for (let tick = 0; tick < 100; tick++) await Promise.resolve();
    assert(pending === 0, 'unlock() resolved before a read or a sync had ended.');
    await ended;
    await it.device.lock();
    await it.verify();
  },
};

/** The lock passes back and forth between two devices on the same files. */
export async function checkHandOver(it: Subject, reopen: Reopen): Promise<void> {
  const first = it.device;
  const second = await reopen(first);
  await it.append('a', 1000);
  await it.append('b', 1000);
  await expectLocked(second);
  await it.relock(['a', 'b'], second);
  await it.verify();
  await expectLocked(first);
  await it.truncate('a', 500);
  await it.append('a', 500);
  await it.remove('b');
  await it.relock(['a', 'b'], first);
  await it.verify();
}

/** Each kind of change outlasts a crash once it is synced, and the lock does not. */
export async function checkCrashes(it: Subject, crash: Reopen): Promise<void> {
  const changes = [
    () => it.append('a', 0),
    () => it.append('a', 70_000),
    () => it.truncate('a', 1000),
    () => it.append('a', 1000),
    () => it.remove('a'),
  ];
  for (const blocks of [false, true]) {
    it.blocks = blocks;
    for (const change of changes) {
      await change();
      // A device must not take a flushed change for one that is already durable.
      await it.device.flush?.();
      await it.sync('a');
      it.device = await crash(it.device);
      await it.device.lock();
      await it.verify();
    }
  }
}
