import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { MAX_OPEN_FILES } from './descriptors.js';
import { locked, scratch } from './scratch.rig.js';

const byte = new Uint8Array(1);
const eio = Object.assign(new Error('EIO'), { code: 'EIO' });

function record(...names) {
  const calls = [];
  for (const name of names) {
    const real = fs[name];
    vi.spyOn(fs, name).mockImplementation((...args) => (calls.push(name), real(...args)));
  }
  return () => calls.splice(0);
}

afterEach(() => vi.restoreAllMocks());

test('the directory is synced after a creation or removal, and not in the steady state', async () => {
  const device = await locked();
  await device.append('a', byte);
  const taken = record('writeSync', 'fdatasync', 'fsync', 'openSync', 'readdirSync', 'fstatSync');
  await device.sync('a');
  expect(taken()).toEqual(['fdatasync', 'fsync']);
  await device.append('other', byte);
  taken();
  device.blocking.append('a', byte);
  await device.sync('a');
  expect(taken()).toEqual(['writeSync', 'fdatasync']);
  await device.remove('a');
  await device.sync('a');
  expect(taken()).toContain('fsync');
});

test("the first sync of an earlier owner's file covers its bytes and its entry", async () => {
  const directory = scratch();
  fs.writeFileSync(join(directory, 'a'), 'x');
  const device = await locked(directory);
  const taken = record('fdatasync', 'fsync');
  await device.sync('a');
  expect(taken()).toEqual(['fdatasync', 'fsync']);
});

test('a directory sync counts only once it has finished, and only for earlier changes', async () => {
  const device = await locked();
  const started = new Promise((resolve) =>
    vi.spyOn(fs, 'fsync').mockImplementationOnce((_, finish) => resolve(finish)),
  );
  await device.append('a', byte);
  const pending = device.sync('a');
  const finish = await started;
  const taken = record('fsyncSync');
  device.blocking.sync('a');
  device.blocking.append('b', byte);
  finish(null);
  await pending;
  device.blocking.sync('b');
  expect(taken()).toEqual(['fsyncSync', 'fsyncSync']);
});

test('a blocking sync sees a writeback error that a sync in flight has consumed', async () => {
  const device = await locked();
  const opens = vi.spyOn(fs, 'openSync');
  const unreported = new Set();
  vi.spyOn(fs, 'writeSync').mockImplementationOnce(() => {
    for (const { type, value } of opens.mock.results) if (type === 'return') unreported.add(value);
    return 1;
  });
  vi.spyOn(fs, 'fdatasyncSync').mockImplementation((fd) => {
    if (unreported.delete(fd)) throw eio;
  });
  const started = new Promise((resolve) =>
    vi.spyOn(fs, 'fdatasync').mockImplementation((fd, callback) => {
      const error = unreported.delete(fd) ? eio : null;
      resolve(() => callback(error));
    }),
  );
  device.blocking.append('a', byte);
  const pending = device.sync('a');
  const finish = await started;
  expect(() => device.blocking.sync('a')).toThrow(eio);
  finish();
  await expect(pending).rejects.toBe(eio);
});

test('a sync that overlaps or follows a failed one fails too', async () => {
  const device = await locked();
  await device.append('a', byte);
  vi.spyOn(fs, 'fdatasync').mockImplementationOnce((_, callback) => setTimeout(callback, 20, eio));
  const results = await Promise.allSettled([device.sync('a'), device.sync('a')]);
  expect(results.map((result) => result.reason)).toEqual([eio, eio]);
  expect(() => device.blocking.sync('a')).toThrow(eio);
});

test('an error met while closing a dirty file is kept for its next sync', async () => {
  const device = await locked();
  vi.spyOn(fs, 'fdatasyncSync').mockImplementationOnce(() => {
    throw eio;
  });
  for (let i = 0; i <= MAX_OPEN_FILES; i++) await device.append(`f${i}`, byte);
  await expect(device.sync('f0')).rejects.toBe(eio);
  await device.sync('f1');
  await device.remove('f0');
  await device.sync('f0');
});
