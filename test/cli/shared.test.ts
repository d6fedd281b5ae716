import { readdirSync } from 'node:fs';
import { openShared } from 'tidelog/shared';
import { expect, onTestFinished, test, vi } from 'vitest';
import { collect, openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { fileWith, linesOf, partitioned, serving, start, storeWith, tidelog } from './command.js';

const SILENT = { status: 0, stdout: '', stderr: '' };

/** A program that has a store open with an index, and little memory. */
async function runningApp() {
  const path = tempDirectory();
  const app = await openShared<unknown, unknown>({
    path,
    memorySize: '1 MiB',
    indexes: { n: 'n' },
  });
  onTestFinished(() => app.close());
  return { app, at: ['--dir', path] };
}

test('set and delete reach a running program, and keep its indexes', async () => {
  const { app, at } = await runningApp();
  const changes = collect(app.changes$);
  expect(await tidelog(['set', 'a', '{"n":1}', '--json', ...at])).toEqual(SILENT);
  expect(await app.query({ index: 'n' }).toArray()).toEqual([['a', { n: 1 }]]);
  expect((await tidelog(['get', 'a', ...at])).stdout).toBe('{"n":1}\n');
  for (const status of [0, 1]) expect((await tidelog(['delete', 'a', ...at])).status).toBe(status);
  expect(changes.map(({ type }) => type)).toEqual(['set', 'delete']);
});

test('import beside a running program is all or nothing, and compact frees space', async () => {
  const { app, at } = await runningApp();
  const value = 'x'.repeat(1000);
  const lines = Array.from({ length: 3000 }, (_, i) => `{"key":[${i % 500}],"value":"${value}"}\n`);
  const refused = await tidelog([
    'import',
    fileWith(`${lines.join('')}{"key":null,"value":1}`),
    ...at,
  ]);
  expect(refused.stderr).toMatch(/Line 3001 of .* Nothing was imported/);
  expect(await app.count()).toBe(0);
  expect(await tidelog(['import', fileWith(lines.join('')), ...at])).toEqual(SILENT);
  for (let i = 100; i < 500; i++) await app.delete([i]);
  const sizes = JSON.parse((await tidelog(['compact', '--json', ...at])).stdout);
  expect(sizes.logBytes).toBeLessThan(sizes.logBytesBefore / 2);
  expect([await app.count(), await app.get([99])]).toEqual([100, value]);
});

test('watch prints the changes under an array prefix, expiry included', async () => {
  const { app, at } = await runningApp();
  const watcher = start(['watch', '["note"]', '--json-key', ...at]);
  await vi.waitFor(async () => {
    await app.set(['note'], 'ready');
    expect(String(watcher.stdout())).toContain('ready');
  }, 10_000);
  await app.set(['notes', 1], 'unseen');
  await app.set(['note', null, 1n], 'x', { ttl: 100 });
  await watcher.printed('expire');
  const { status, stdout } = await watcher.stop();
  const key = '["note",null,{"$bigint":"1"}]';
  const lines = linesOf(stdout).filter((line) => !line.includes('ready'));
  expect([status, lines]).toEqual([0, [`set\t${key}\tx`, `expire\t${key}`]]);
});

test('watch shares a store that nobody has open, so that others can write to it', async () => {
  const at = ['--dir', await storeWith((store) => store.set('a', 'old'))];
  const watcher = start(['watch', ...at]);
  await vi.waitFor(() => expect(readdirSync(at[1]).join()).toContain('_shared'), 10_000);
  await vi.waitFor(async () => {
    await tidelog(['set', 'a', 'new', ...at]);
    expect(String(watcher.stdout())).toContain('set\ta\tnew\n');
  }, 10_000);
});

test('watch says why it cannot share a directory', async () => {
  const exclusive = tempDirectory();
  await openForTest(exclusive);
  for (const [dir, reason] of [
    [exclusive, '--url'],
    [await partitioned(), 'has partitions'],
    [tempDirectory(), 'There is no store'],
  ]) {
    expect((await tidelog(['watch', '--dir', dir])).stderr).toMatch(reason);
  }
});

test('watch uses the url of a config file that also has a dir', async () => {
  const { url } = await serving(['--dir', tempDirectory()]);
  const watcher = start(['watch', '--config', fileWith(`dir = "absent"\nurl = "${url}"`)]);
  await vi.waitFor(async () => {
    await tidelog(['set', 'a', 'b', '--url', url]);
    expect(String(watcher.stdout())).toContain('set\ta\tb');
  }, 10_000);
});
