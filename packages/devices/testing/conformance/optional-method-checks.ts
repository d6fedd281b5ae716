import type { BlockingDevice, Device } from '../../../core/index.js';
import { assert, Subject } from './subject.js';

/** Runs `check` on a read-only view, which is expected to hold the same files as the subject. */
async function withView(owner: Subject, check: (view: Subject) => Promise<void>): Promise<void> {
  if (!owner.device.openReadOnly) return;
  const view = await owner.device.openReadOnly();
  try {
    await check(new Subject(view, owner.files));
  } finally {
    await view.unlock();
  }
}

async function expectRefusals(view: Device | BlockingDevice): Promise<void> {
  const changes = {
    append: async () => view.append('b', new Uint8Array(1)),
    truncate: async () => view.truncate('a', 0),
    remove: async () => view.remove('a'),
  };
  for (const [method, change] of Object.entries(changes)) {
    const [{ status }] = await Promise.allSettled([change()]);
    assert(status === 'rejected', `${method}() succeeded on a read-only view.`);
  }
}

/** The checks of `openReadOnly` and `flush`. A device that lacks the method passes. */
export const OPTIONAL_METHOD_CHECKS: Record<string, (subject: Subject) => Promise<void>> = {
  'a read-only view follows the changes that the owner syncs': (it) =>
    withView(it, async (view) => {
      await view.verify();
      const changes = [
        () => it.append('a', 70_000),
        () => it.append('a', 1000),
        () => it.truncate('a', 513),
        () => it.remove('a').then(() => it.append('a', 2000)),
        () => it.remove('a'),
      ];
      for (const change of changes) {
        await change();
        await it.sync('a');
        await view.checkSize('a');
        for (view.blocks of [false, true]) await view.verify();
        await view.read('a', 500, 100);
      }
    }),

  'a read-only view refuses changes': (it) =>
    withView(it, async ({ device: view }) => {
      await it.append('a', 1000);
      await it.sync('a');
      await expectRefusals(view);
      if (view.blocking) await expectRefusals(view.blocking);
      await it.verify();
    }),

  async 'a read-only view needs no owner, and does not keep one out'(it) {
    await it.append('a', 1000);
    await it.sync('a');
    await it.device.unlock();
    await withView(it, async (view) => {
      await view.device.lock();
      await view.verify();
      await it.device.lock();
      await it.device.unlock();
    });
    await it.device.lock();
    await it.verify();
  },

  async 'a flush alters no file, and a sync may follow it'(it) {
    const changes = [
      () => it.append('a', 70_000),
      () => it.append('b', 0),
      () => it.truncate('a', 513),
      () => it.append('a', 40_000),
      () => it.remove('b'),
    ];
    for (const change of changes) {
      await change();
      await it.device.flush?.();
      await it.verify();
    }
    await it.relock(['a', 'b']);
    await it.verify();
  },
};
