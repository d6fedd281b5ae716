import fs from 'node:fs';
import { join, relative } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { MAX_OPEN_FILES } from './descriptors.js';
import { fileDevice } from './file-device.js';
import { locked, scratch } from './scratch.rig.js';

const onLinux = test.runIf(process.platform === 'linux');
const openUnder = (directory) =>
  fs.readdirSync('/proc/self/fd').filter((fd) => {
    const link = `/proc/self/fd/${fd}`;
    return fs.existsSync(link) && fs.readlinkSync(link).startsWith(directory);
  }).length;

afterEach(() => vi.restoreAllMocks());

test('a relative path is resolved at once and created with its parents by lock', async () => {
  const path = join(scratch(), 'a', 'b');
  expect(fileDevice(relative('.', path)).location).toBe(path);
  expect(fs.existsSync(path)).toBe(false);
  await locked(path);
  expect(fs.statSync(path).isDirectory()).toBe(true);
});

test('a path that cannot be a directory is an invalid option', async () => {
  const file = join(scratch(), 'file');
  fs.writeFileSync(file, '');
  for (const path of [file, join(file, 'a', 'b'), '', 'a\0b', undefined]) {
    await expect(fileDevice(path).lock()).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
      message: expect.stringMatching(/Give .*directory/),
    });
  }
});

test('names outside the contract are refused and never listed', async () => {
  const device = await locked();
  for (const name of ['', '.', '..', '../x', 'a/b', 'A', '_lock', 'a\n']) {
    for (const call of ['append', 'remove', 'size', 'sync']) {
      const result = device[call](name, new Uint8Array(1));
      await expect(result).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
    }
  }
  fs.mkdirSync(join(device.location, 'folder'));
  fs.writeFileSync(join(device.location, 'README'), '');
  expect(await device.list()).toEqual([]);
});

onLinux('a link to a file is listed, so a store made of links is not taken for empty', async () => {
  const [device, elsewhere] = [await locked(), scratch()];
  fs.writeFileSync(join(elsewhere, 'a'), 'abc');
  fs.symlinkSync(join(elsewhere, 'a'), join(device.location, 'a'));
  expect([await device.list(), await device.size('a')]).toEqual([['a'], 3]);
});

test('short reads and writes are continued', async () => {
  const device = await locked();
  for (const call of ['read', 'readSync', 'writeSync']) {
    const real = fs[call];
    vi.spyOn(fs, call).mockImplementation((fd, bytes, offset, length, ...rest) =>
      real(fd, bytes, offset, Math.min(length, 2), ...rest),
    );
  }
  await device.append('a', Buffer.from('abcdefgh'));
  for (const calls of [device, device.blocking]) {
    const into = Buffer.alloc(9, '.');
    expect(await calls.read('a', 1, into)).toBe(7);
    expect(into.toString()).toBe('bcdefgh..');
  }
});

onLinux('descriptors stay bounded, serve every call in flight, and end with unlock', async () => {
  const device = await locked();
  const ids = Array.from({ length: MAX_OPEN_FILES + 20 }, (_, i) => i);
  for (const i of ids) device.blocking.append(`f${i}`, Buffer.from(String(i)));
  expect(openUnder(device.location)).toBeLessThanOrEqual(2 * MAX_OPEN_FILES + 3);
  const readAll = () =>
    Promise.all(
      ids.map((i) => {
        const into = Buffer.alloc(4, ' ');
        return device.read(`f${i}`, 0, into).then(() => Number(into));
      }),
    );
  expect(await readAll()).toEqual(ids);
  expect(openUnder(device.location)).toBeLessThanOrEqual(2 * MAX_OPEN_FILES + 3);
  const reads = readAll();
  await device.unlock();
  expect(openUnder(device.location)).toBe(0);
  expect(await reads).toEqual(ids);
  await expect(device.list()).rejects.toMatchObject({ code: 'CLOSED' });
});

test('a file may be removed and made again under reads and syncs in flight', async () => {
  const device = await locked();
  device.blocking.append('a', Buffer.from('old'));
  const into = Buffer.alloc(3);
  const calls = [device.sync('a'), device.sync('a'), device.read('a', 0, into)];
  device.blocking.remove('a');
  device.blocking.append('a', Buffer.from('new'));
  await Promise.all(calls);
  expect(into.toString()).toBe('old');
});

onLinux('an owner whose directory was replaced leaves the new one alone', async () => {
  const old = await locked();
  fs.rmSync(old.location, { recursive: true });
  const device = await locked(old.location);
  await device.append('a', new Uint8Array(1));
  await expect(old.append('a', new Uint8Array(1))).rejects.toMatchObject({ code: 'IO' });
  await expect(old.remove('a')).rejects.toMatchObject({ code: 'IO' });
  expect(await device.size('a')).toBe(1);
});
