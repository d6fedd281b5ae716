import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test, vi } from 'vitest';
import { OwnedDirectory } from './owned-directory.js';
import { locked, scratch } from './scratch.rig.js';

const LOST = { code: 'IO', failureKind: 'permanent' };

afterEach(() => vi.restoreAllMocks());

/** A device with a file that it has only measured, one that it has written, and an active one. */
async function inUse() {
  const directory = join(scratch(), 'store');
  fs.mkdirSync(directory);
  fs.writeFileSync(join(directory, 'measured'), 'abc');
  const device = await locked(directory);
  await device.size('measured');
  for (const name of ['written', 'active']) {
    await device.append(name, Buffer.from('abc'));
    await device.sync(name);
  }
  return device;
}

function replaceWithCopy(path: string) {
  fs.renameSync(path, `${path}_old`);
  fs.cpSync(`${path}_old`, path, { recursive: true });
}

const LOSSES: Record<string, (directory: string) => void> = {
  'the directory is removed': (at) => fs.rmSync(at, { recursive: true }),
  'the directory is moved': (at) => fs.renameSync(at, `${at}_moved`),
  'the directory is replaced with a copy': replaceWithCopy,
  'the active file is removed': (at) => fs.rmSync(join(at, 'active')),
  'the active file is replaced with a copy': (at) => replaceWithCopy(join(at, 'active')),
  'the active file is overwritten': (at) => fs.writeFileSync(join(at, 'active'), 'x'),
  'a file written earlier is removed': (at) => fs.rmSync(join(at, 'written')),
  'a file that was never opened is removed': (at) => fs.rmSync(join(at, 'measured')),
  // Another host does not see this machine's lock, so it goes straight to the files.
  'another host opens the directory': (at) => void new OwnedDirectory(at).close(),
};

test.skipIf(process.platform === 'win32').for(Object.keys(LOSSES))(
  'every sync and change fails permanently after %s',
  async (loss) => {
    for (const idleMs of [0, 30]) {
      const device = await inUse();
      await sleep(idleMs);
      await device.append('active', Buffer.from('d'));
      LOSSES[loss](device.location);
      await expect(device.sync('active')).rejects.toMatchObject(LOST);
      expect(() => device.blocking.sync('written')).toThrow(expect.objectContaining(LOST));
      await expect(device.append('active', Buffer.from('e'))).rejects.toMatchObject(LOST);
      await expect(device.truncate('active', 0)).rejects.toMatchObject(LOST);
      await expect(device.remove('active')).rejects.toMatchObject(LOST);
    }
  },
);

test('an owner does not overwrite what an owner on another host has written', async () => {
  const first = await inUse();
  const second = new OwnedDirectory(first.location);
  second.append('active', Buffer.from('second'));
  await second.sync('active');
  await sleep(5);
  await expect(first.append('active', Buffer.from('first'))).rejects.toMatchObject(LOST);
  await first.unlock();
  await second.sync('active');
  await second.close();
  expect(fs.readFileSync(join(first.location, 'active'), 'utf8')).toBe('abcsecond');
});

test('a sync fails if another host opens the directory while it is in flight', async () => {
  const device = await inUse();
  const syncing = device.sync('active');
  const second = new OwnedDirectory(device.location);
  await expect(syncing).rejects.toMatchObject(LOST);
  await second.close();
});

test("files that are not the device's may come and go", async () => {
  const device = await inUse();
  fs.writeFileSync(join(device.location, 'notes.txt'), 'mine');
  expect(await device.list()).toContain('notes.txt');
  await device.sync('active');
  fs.rmSync(join(device.location, 'notes.txt'));
  await expect(device.sync('active')).resolves.toBeUndefined();
});

test('in the steady state a sync checks the directory and one file, not all files', async () => {
  const device = await inUse();
  await sleep(30);
  await device.sync('active');
  const stat = vi.spyOn(fs, 'statSync');
  await device.sync('active');
  expect(stat).toHaveBeenCalledTimes(2);
});
