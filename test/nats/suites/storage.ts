import { randomBytes } from 'node:crypto';
import { jetstream } from '@nats-io/jetstream';
import { deviceConformance } from 'tidelog/devices/testing';
import { expect, test } from 'vitest';
import { eventually } from '../cluster.js';
import { filesOf, locked, write } from '../files.js';
import { expectCompactedStoreToReopen, expectPutToOutliveOwner } from '../../devices/remote.js';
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
    await expectCompactedStoreToReopen(() => deviceOn(name));
    expect((await nats.streams.info(`tidelog-${name}`)).config.num_replicas).toBe(3);
  });

  test('a put in a range cache outlives its process', async () => {
    const name = newName();
    await expectPutToOutliveOwner(
      () => deviceOn(name),
      () => breakLease(name),
    );
  });

  test('a stream of format 1, written as the docs describe it, opens whole', async () => {
    const name = newName();
    const subjects = [`tidelog.${name}.>`];
    const config = { name: `tidelog-${name}`, subjects, discard: 'new', allow_rollup_hdrs: true };
    await nats.streams.add(config as never);
    const messages = [
      ['file.1-1', 'second, and cut'],
      ['file.1-1', 'first '],
      [
        'journal',
        `{"format":1,"epoch":1,"writer":"w","previous":[],"changes":{"removed":[],"files":[
        {"name":"a","id":"1-1","from":0,"blocks":[2,6,-1,15],"tail":"IQ=="},
        {"name":"b","id":"1-2","from":0,"blocks":[],"tail":"Z29uZQ=="}]}}`,
      ],
      ['spill.1-1', '{"format":1,"removed":["b"],"files":[{"name":"a","id":"1-1",'],
      ['spill.1-1', '"from":12,"blocks":[],"tail":"IHRhaWw="}]}'],
      [
        'journal',
        '{"format":1,"epoch":1,"writer":"w","previous":[3],"changes":{"id":"1-1","parts":[4,5]}}',
      ],
    ];
    for (const [subject, text] of messages) {
      await jetstream(nats.connection).publish(`tidelog.${name}.${subject}`, text);
    }
    expect(await filesOf(await locked(deviceOn(name)))).toEqual({ a: 'first second tail' });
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
