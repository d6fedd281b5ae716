import { randomBytes } from 'node:crypto';
import { open } from 'tidelog';
import { deviceConformance } from 'tidelog/devices/testing';
import { expect, test } from 'vitest';
import { eventually } from '../cluster.js';
import { filesOf, locked, write } from '../files.js';
import { contents, TINY } from '../../support/stores.js';
import { breakLease, deviceOn, nats, newName } from '../devices.js';

const MiB = 2 ** 20;
const stateOf = async (name: string) => (await nats.streams.info(`tidelog-${name}`)).state;
const fetches = (seen: string[]): number =>
  seen.filter((subject) => subject.includes('MSG.GET.tidelog')).length;

export function storage(): void {
  const named = (name: string) => ({ ...deviceOn(name, { leaseDuration: '5s' }), name });
  const checks = deviceConformance(() => named(newName()), {
    reopen: ({ name }) => named(name),
    async crash({ name, link }) {
      link.rule = () => new Promise(() => undefined);
      await breakLease(name);
      return named(name);
    },
  });
  for (const { name, run } of checks) test(name, run);

  test('a store larger than its memory is compacted, closed and read back', async () => {
    const name = newName();
    const store = await open({ ...TINY, device: deviceOn(name) });
    const expected = new Map();
    for (let i = 0; i < 300; i++) {
      expected.set(i % 200, `${i}`.repeat(60));
      await store.set(i % 200, `${i}`.repeat(60));
    }
    await store.compact();
    await store.close();
    const reopened = await open({ ...TINY, device: deviceOn(name) });
    expect(await contents(reopened)).toEqual(expected);
    await reopened.close();
    expect((await nats.streams.info(`tidelog-${name}`)).config.num_replicas).toBe(3);
  });

  test('many blocks are in flight at once, up to a bound', async () => {
    const device = await locked(deviceOn(newName()));
    const held: (() => void)[] = [];
    device.link.rule = (subject) =>
      subject.includes('.file.') ? new Promise<void>((go) => held.push(go)) : undefined;
    const append = device.append('a', new Uint8Array(4.5 * MiB));
    await eventually(() => expect(held.length).toBe(64));
    device.link.rule = () => undefined;
    for (const go of held.reverse()) go();
    await append;
    await device.sync('a');
  });

  test('opening fetches no contents, a read only its blocks, and a removal frees them', async () => {
    const name = newName();
    const bytes = randomBytes(2 * MiB);
    const first = await locked(deviceOn(name));
    await first.append('a', bytes);
    await first.unlock();
    const device = await locked(deviceOn(name));
    expect(fetches(device.link.seen.splice(0))).toBe(3);
    const into = Buffer.alloc(100);
    await device.read('a', MiB - 50, into);
    expect(into).toEqual(bytes.subarray(MiB - 50, MiB + 50));
    expect(fetches(device.link.seen)).toBe(2);
    await device.remove('a');
    await eventually(async () => expect((await stateOf(name)).bytes).toBeLessThan(4096));
  });

  test('many small syncs leave few messages, also with more files than one message lists', async () => {
    const name = newName();
    const device = await locked(deviceOn(name));
    const expected: Record<string, string> = { log: '' };
    for (let i = 0; i < 500; i++) {
      const file = `${i}`.padEnd(255, 'x');
      await write(device, file, (expected[file] = i < 20 ? `${i}` : ''));
    }
    for (let i = 0; i < 290; i++) {
      expected.log += `${i},`.repeat(100);
      await write(device, 'log', `${i},`.repeat(100));
      await device.sync('log');
    }
    await device.unlock();
    expect((await stateOf(name)).messages).toBeLessThan(70);
    expect(await filesOf(await locked(deviceOn(name)))).toEqual(expected);
  });

  // nats-server 2.9.10 may replay a purge after a restart as if it had no filter, and all is lost.
  test('space is freed without a purge', async () => {
    const name = newName();
    const device = await locked(deviceOn(name));
    await device.append('a', new Uint8Array(100_000));
    await device.remove('a');
    await device.unlock();
    expect((await stateOf(name)).num_subjects).toBe(1);
    expect(device.link.seen.join()).not.toMatch('PURGE');
  });

  test('the next owner frees the blocks that no commit named', async () => {
    const name = newName();
    const old = await locked(deviceOn(name));
    await old.append('a', new Uint8Array(MiB));
    await eventually(async () => expect((await stateOf(name)).bytes).toBeGreaterThan(MiB));
    await breakLease(name);
    expect(await (await locked(deviceOn(name))).list()).toEqual([]);
    await eventually(async () => expect((await stateOf(name)).bytes).toBeLessThan(4096));
  });
}
