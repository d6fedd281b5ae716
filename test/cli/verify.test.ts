import { appendFileSync, cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'tidelog';
import { expect, test } from 'vitest';
import { partitionOfKey } from '../../dist/cluster/index.js';
import { verifyDevice } from '../../dist/core/internal.js';
import { directoryRules } from '../../dist/devices/internal.js';
import { ENDINGS, specimen } from '../recovery/specimen.js';
import { tempDirectory } from '../support/temp-directory.js';
import { filesIn, fileWith, linesOf, partitioned, storeWith, tidelog } from './command.js';

function directoryOf({ files }: { files: Map<string, Uint8Array> }): string {
  const dir = tempDirectory();
  for (const [name, bytes] of files) writeFileSync(join(dir, name), bytes);
  return dir;
}

test.each(ENDINGS)('a store after %s passes, and no byte of it changes', async (ending) => {
  const dir = directoryOf((await specimen(ending)).disk);
  const before = filesIn(dir);
  const { status, stdout } = await tidelog(['verify', '--dir', dir, '--json']);
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, files: Object.keys(before).length });
  expect(filesIn(dir)).toEqual(before);
});

test('a flipped bit anywhere in any file is found, and its file is named', async () => {
  const { disk } = await specimen('a close');
  expect(new Set(disk.names().map((name) => name.split('-')[0])).size).toBe(4);
  for (const [name, { length }] of disk.files) {
    for (const offset of [0, 9, 17, 30, 47, 48, length >> 2, length >> 1, length - 1]) {
      const copy = disk.copy();
      copy.flipBit(name, offset);
      const found = await verifyDevice(copy.device, directoryRules).then(
        ({ damage }) => damage.map(({ file }) => file).join(),
        (error) => error.message,
      );
      // A record that spans two segments is named by the first.
      const spansFiles = name.startsWith('log') && offset === 48;
      expect(found, `${name} at ${offset}`).toContain(spansFiles ? 'log-' : name);
    }
  }
});

test('every missing file is listed, and the status is 1', async () => {
  const dir = directoryOf((await specimen('a close')).disk);
  const lost = readdirSync(dir).filter((name) => /^(snapshot|index|log-00000000)/.test(name));
  for (const name of lost) rmSync(join(dir, name));
  const { status, stdout, stderr } = await tidelog(['verify', '--dir', dir]);
  expect(
    linesOf(stdout)
      .map((line) => line.split(' ')[1])
      .sort(),
  ).toEqual(lost.sort());
  expect([status, stderr]).toEqual([1, expect.stringContaining('Restore a backup')]);
});

test('the log that only a kept checkpoint needs is checked too', async () => {
  const { disk } = await specimen('a close');
  const store = await disk.open();
  await store.compact();
  await store.close();
  disk.flipBit('log-00000000.tide', 100);
  expect((await verifyDevice(disk.device, directoryRules)).damage).toMatchObject([
    { file: 'log-00000000.tide' },
  ]);
});

test('a torn tail is a leftover, not damage', async () => {
  const dir = await storeWith((store) => store.set('a', 1));
  appendFileSync(join(dir, 'log-00000000.tide'), 'torn');
  const { status, stdout } = await tidelog(['verify', '--dir', dir]);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^leftover: log.* 4 bytes/)]);
});

test('a live key in the wrong partition is found without a write, and export and import fix it', async () => {
  const dir = await partitioned();
  const first = join(dir, 'partition-0000');
  const store = await open(first);
  for (const key of ['b', 7, '{a}stray', '{a}deleted']) await store.set(key, 'x');
  await store.commit();
  await store.delete('{a}deleted');
  await store.close();
  appendFileSync(join(first, 'log-00000000.tide'), 'torn');
  const before = filesIn(first);

  const { status, stdout, stderr } = await tidelog(['verify', '--dir', dir]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('wrong partition')]);
  expect(linesOf(stdout)).toEqual([
    'misplaced: partition-0000 has 1 key of other partitions, such as "{a}stray"',
    expect.stringMatching(/^leftover/),
  ]);
  expect(filesIn(first)).toEqual(before);

  const cured = tempDirectory();
  const lines = fileWith((await tidelog(['export', '--dir', dir])).stdout);
  await tidelog(['import', lines, '--dir', cured, '--partitions', '2']);
  const verdict = await tidelog(['verify', '--dir', cured, '--json']);
  expect(JSON.parse(verdict.stdout)).toMatchObject({ ok: true, misplaced: [] });
});

test.each(ENDINGS)(
  'a partition after %s has its keys checked, and no byte changes',
  async (ending) => {
    const dir = await partitioned();
    const second = join(dir, 'partition-0001');
    const { disk, held } = await specimen(ending);
    rmSync(second, { recursive: true });
    cpSync(directoryOf(disk), second, { recursive: true });
    const before = filesIn(second);
    const strays = [...held.keys()].filter((key) => partitionOfKey(key, 2) === 0);
    const { stdout } = await tidelog(['verify', '--dir', dir]);
    expect(stdout).toContain(`misplaced: partition-0001 has ${strays.length} keys`);
    expect(filesIn(second)).toEqual(before);
  },
);

test('export refuses a damaged store, and saves the rest when told to discard', async () => {
  const { disk, held } = await specimen('a close');
  disk.flipBit('log-00000000.tide', 100);
  const dir = directoryOf(disk);
  const refused = await tidelog(['export', '--dir', dir]);
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringMatching('--on-corruption')]);
  const saved = await tidelog(['export', '--dir', dir, '--on-corruption', 'discard']);
  expect(linesOf(saved.stdout)).toHaveLength(held.size - 1);
  expect(saved.stderr).toMatch(/Skipped \d+ damaged bytes/);
});
