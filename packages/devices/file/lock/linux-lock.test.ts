import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { locked, scratch } from '../scratch.rig.js';
import { contend, needNamespaces } from './contender.rig.js';

beforeEach(needNamespaces);

function longDirectory() {
  const directory = join(scratch(), 'long'.repeat(50));
  fs.mkdirSync(directory);
  return directory;
}

describe.each([true, false])('across network namespaces, with flock: %s', (flock) => {
  const options = { isolated: true, flock };

  test('a busy owner keeps others out, and a killed one does not', async () => {
    const directory = longDirectory();
    const owner = await contend(directory, { ...options, after: 'for (;;);' });
    expect(owner.outcome).toBe('held');
    expect((await contend(directory, options)).outcome).toBe('LOCKED');
    await expect(locked(directory)).rejects.toMatchObject({ code: 'LOCKED' });
    await owner.kill();
    const next = await contend(directory, options);
    expect(next.outcome).toBe('held');
    await next.kill();
    await (await locked(directory)).unlock();
    expect(fs.readdirSync(directory)).toEqual([]);
  });

  test('of contenders that start together exactly one wins', async () => {
    const directory = scratch();
    const before = `await new Promise((go) => setTimeout(go, ${Date.now() + 1500} - Date.now()));`;
    const all = await Promise.all(
      [1, 2, 3, 4].map(() => contend(directory, { ...options, before })),
    );
    expect(all.map(({ outcome }) => outcome).sort()).toEqual([...Array(3).fill('LOCKED'), 'held']);
  });
});

test('a contender without flock respects an owner that has it', async () => {
  const device = await locked();
  const options = { isolated: true, flock: false };
  expect((await contend(device.location, options)).outcome).toBe('LOCKED');
  await device.unlock();
  expect((await contend(device.location, options)).outcome).toBe('held');
});

test('a contender without flock follows a killed owner of its own namespace', async () => {
  const directory = scratch();
  await (await contend(directory)).kill();
  expect((await contend(directory, { flock: false })).outcome).toBe('held');
});

test('with neither flock nor socket files, one namespace is still guarded', async () => {
  const directory = scratch();
  const before = `
    import { Server } from 'node:net';
    const { listen } = Server.prototype;
    Server.prototype.listen = function (options, ready) {
      if (options.path.startsWith('\\0')) return listen.call(this, options, ready);
      this.emit('error', Object.assign(new Error('ENOTSUP'), { code: 'ENOTSUP' }));
    };`;
  expect((await contend(directory, { flock: false, before })).outcome).toBe('held');
  expect(fs.readdirSync(directory)).toEqual([]);
  await expect(locked(directory)).rejects.toMatchObject({ code: 'LOCKED' });
});
