import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { open } from 'tidelog';
import { TidelogLevel } from 'tidelog/level';
import { expect, test } from 'vitest';
import { tempDirectory } from '../support/temp-directory.js';

test("TidelogLevel passes abstract-level's own test suite", async () => {
  const script = fileURLToPath(new URL('level-suite.js', import.meta.url));
  const run = promisify(execFile)(process.execPath, [script, tempDirectory()], {
    maxBuffer: 2 ** 26,
  });
  const { stdout } = await run.catch((error) => error);
  expect(stdout.split('\n').filter((line: string) => line.startsWith('not ok'))).toEqual([]);
  expect(Number(/^# pass +(\d+)/m.exec(stdout)?.[1])).toBeGreaterThan(3000);
}, 120_000);

test('it keeps its entries in order of their bytes, across a reopen', async () => {
  const location = tempDirectory();
  const db = new TidelogLevel<string, number>(location, { valueEncoding: 'json' });
  await db.batch(
    ['\u{1f600}', '\uffff', 'b', 'a'].map((key, value) => ({ type: 'put', key, value })),
  );
  await db.put('c', 9, { sync: true } as object);
  await db.close();
  await db.open();
  expect(await db.keys().all()).toEqual(['a', 'b', 'c', '\uffff', '\u{1f600}']);
  expect(await db.values({ gt: 'a', limit: 2 }).all()).toEqual([2, 9]);
  await db.close();
});

test("a store that is in use fails with Level's code, and a bad option with tidelog's", async () => {
  const location = tempDirectory();
  const store = await open(location);
  await expect(new TidelogLevel(location).open()).rejects.toMatchObject({
    code: 'LEVEL_DATABASE_NOT_OPEN',
    cause: { code: 'LEVEL_LOCKED' },
  });
  await store.close();
  await expect(new TidelogLevel(location, { memorySize: 'lots' }).open()).rejects.toMatchObject({
    cause: { code: 'INVALID_OPTIONS' },
  });
});
