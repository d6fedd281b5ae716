import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join, relative } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { fileDevice } from '../file-device.js';
import { locked, scratch } from '../scratch.rig.js';
import { contend, lockingSource } from './contender.rig.js';

const LOCKED = { code: 'LOCKED' };

function script(source) {
  const path = join(scratch(), 'script.mjs');
  fs.writeFileSync(path, source);
  return path;
}
const run = (source) =>
  execFileSync(process.execPath, [script(source)], { encoding: 'utf8', timeout: 20_000 }).trim();

test('every path to a directory shares one lock, and the error names the one given', async () => {
  const { location } = await locked();
  const link = join(scratch(), 'link');
  fs.symlinkSync(location, link, 'junction');
  for (const path of [location, link, relative('.', location), `${location}/x/..`]) {
    const device = fileDevice(path);
    const message = expect.stringContaining(device.location);
    await expect(device.lock()).rejects.toMatchObject({ ...LOCKED, message });
  }
});

test('of many contenders for a new directory exactly one wins', async () => {
  const path = join(scratch(), 'a', 'b');
  const results = await Promise.allSettled(Array.from({ length: 8 }, () => locked(path)));
  const refusals = results.flatMap((result) => result.reason?.code ?? []);
  expect(refusals).toEqual(Array(7).fill('LOCKED'));
});

test('the lock of a killed process is free at once', async () => {
  const directory = scratch();
  const owner = await contend(directory);
  await expect(locked(directory)).rejects.toMatchObject(LOCKED);
  await owner.kill();
  await locked(directory);
});

test('the lock neither keeps its process alive nor passes to a child', async () => {
  const directory = scratch();
  const pid = run(`${lockingSource(directory)}
    import { spawn } from 'node:child_process';
    const child = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 30000)'], { stdio: 'ignore' });
    child.unref();
    console.log(child.pid);`);
  onTestFinished(() => void process.kill(Number(pid)));
  await locked(directory);
});

test('the lock of a worker thread holds until the thread ends', async () => {
  const directory = scratch();
  const worker = new Worker(
    script(`${lockingSource(directory)}
      import { parentPort } from 'node:worker_threads';
      parentPort.on('message', () => {}).postMessage(outcome);`),
  );
  expect(await once(worker, 'message')).toEqual(['held']);
  await expect(locked(directory)).rejects.toMatchObject(LOCKED);
  await worker.terminate();
  await locked(directory);
});

test('cluster workers do not share the lock', () => {
  const exec = script(`${lockingSource(scratch())} process.send(outcome);`);
  const outcomes = run(`
    import cluster from 'node:cluster';
    import { once } from 'node:events';
    cluster.setupPrimary({ exec: ${JSON.stringify(exec)} });
    const replies = await Promise.all([1, 2].map(() => once(cluster.fork(), 'message')));
    console.log(replies.map(([outcome]) => outcome).sort().join());
    cluster.disconnect();`);
  expect(outcomes).toBe('LOCKED,held');
});

test('a lock leaked on a deleted directory does not block new directories', async () => {
  const parent = scratch();
  for (let i = 0; i < 10; i++) {
    const { location } = await locked(join(parent, `store-${i}`));
    fs.rmSync(location, { recursive: true });
  }
});

test('a directory can be copied while open and after a kill, and the copy is free', async () => {
  const directory = scratch();
  const owner = await contend(directory);
  for (const next of [owner.kill, () => {}]) {
    const copy = scratch();
    fs.cpSync(directory, copy, { recursive: true });
    await locked(copy);
    await next();
  }
});

test.skipIf(process.platform === 'win32')('a forbidden directory gives IO', async () => {
  const directory = scratch();
  fs.chmodSync(directory, 0o555);
  const before = 'if (process.getuid() === 0) process.setuid(65534);';
  for (const path of [directory, join(directory, 'new')]) {
    expect((await contend(path, { before })).outcome).toBe('IO');
  }
});
