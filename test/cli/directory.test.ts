import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { contents, openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { filesIn, linesOf, partitioned, serving, start, storeWith, tidelog } from './command.js';

const SILENT = { status: 0, stdout: '', stderr: '' };

const failing = (code: string) =>
  new Writable({ write: (_, __, done) => done(Object.assign(new Error(code), { code })) });

describe('keys in a directory', () => {
  test('set creates a store, and get, keys and delete see it', async () => {
    const at = ['--dir', join(tempDirectory(), 'new')];
    expect(await tidelog(['set', 'user:ü', '-5', ...at])).toEqual(SILENT);
    expect(await tidelog(['set', 'other', '', ...at])).toEqual(SILENT);
    expect(await tidelog(['get', 'user:ü', ...at])).toEqual({ ...SILENT, stdout: '-5\n' });
    expect(await tidelog(['keys', 'user:', ...at])).toEqual({ ...SILENT, stdout: 'user:ü\n' });
    expect(await tidelog(['delete', 'user:ü', ...at])).toEqual(SILENT);
    const absent = { status: 1, stdout: '', stderr: 'tidelog: There is no key "user:ü".\n' };
    expect(await tidelog(['get', 'user:ü', ...at])).toEqual(absent);
    expect(await tidelog(['delete', 'user:ü', ...at])).toEqual(absent);
  });

  test('JSON gives keys and values their types, and --ttl an expiry', async () => {
    const dir = tempDirectory();
    const value = '{"n":{"$bigint":"7"}}';
    const before = Date.now();
    await tidelog(['set', '1', value, '--json', '--json-key', '--ttl', '1h', '--dir', dir]);
    expect((await tidelog(['get', '1', '--json-key', '--dir', dir])).stdout).toBe(`${value}\n`);
    expect((await tidelog(['get', '1', '--dir', dir])).stderr).toContain('add --json-key');
    const store = await openForTest(dir);
    expect(await contents(store)).toEqual(new Map([[1, { n: 7n }]]));
    expect(await store.expiresAt(1)).toBeGreaterThanOrEqual(before + 3_600_000);
  });

  test('a pipe gets a value as it is, and a terminal gets no control character', async () => {
    const dir = await storeWith((store) => {
      store.setSync('bytes', Uint8Array.of(255, 0));
      store.setSync('a\nb', 'x\x1b[2J\ny');
    });
    const piped = start(['get', 'bytes', '--dir', dir]);
    await piped.ended;
    expect([...piped.stdout()]).toEqual([255, 0]);
    expect((await tidelog(['get', 'a\nb', '--dir', dir])).stdout).toBe('x\x1b[2J\ny\n');
    const shown = await tidelog(['get', 'a\nb', '--dir', dir], { isTTY: true });
    expect(shown.stdout).toBe('x\\u001b[2J\ny\n');
    const listed = await tidelog(['keys', '--dir', dir]);
    expect(linesOf(listed.stdout).sort()).toEqual(['"a\\nb"', 'bytes']);
  });
});

describe('a directory that cannot be used', () => {
  const readers = ['get a', 'delete a', 'keys', 'stats', 'export', 'verify', 'compact', 'backup'];
  test.each(readers)('%s says that there is no store, and creates nothing', async (command) => {
    const empty = tempDirectory();
    const target = command === 'backup' ? [join(empty, 'copy')] : [];
    for (const dir of [empty, join(empty, 'missing')]) {
      const { status, stderr } = await tidelog([...command.split(' '), ...target, '--dir', dir]);
      expect([status, stderr]).toEqual([1, expect.stringContaining(`There is no store in ${dir}`)]);
    }
    expect(readdirSync(empty)).toEqual([]);
  });

  test('a write to a store that is open elsewhere points to --url', async () => {
    const dir = tempDirectory();
    await openForTest(dir);
    const { status, stderr } = await tidelog(['set', 'a', '1', '--dir', dir]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/already open.*--url/)]);
  });
});

describe('the commands that only read', () => {
  async function expectAllToWork(dir: string): Promise<void> {
    const copy = join(tempDirectory(), 'copy');
    for (const [line, output] of [
      ['get a', '1\n'],
      ['keys', 'a\n'],
      ['stats --json', expect.stringContaining('"keys":1,')],
      ['export', '{"key":"a","value":"1"}\n'],
      ['verify --json', expect.stringContaining('"ok":true')],
      [`backup ${copy}`, ''],
    ]) {
      const outcome = await tidelog([...line.split(' '), '--dir', dir]);
      expect(outcome, line).toEqual({ ...SILENT, stdout: output });
    }
    expect((await tidelog(['get', 'a', '--dir', copy])).stdout).toBe('1\n');
  }

  test('show the last commit of a store that a program has open, and write nothing', async () => {
    const dir = tempDirectory();
    const store = await openForTest({ path: dir, commitInterval: false });
    await store.set('a', '1');
    await store.commit();
    await store.set('uncommitted', '2');
    const before = filesIn(dir);
    await expectAllToWork(dir);
    expect(filesIn(dir)).toEqual(before);
  });

  test('work on partitions that a server has open', async () => {
    const dir = await partitioned();
    await serving(['--dir', dir]);
    await expectAllToWork(dir);
  });
});

describe('maintenance', () => {
  const churned = () =>
    storeWith(async (store) => {
      for (let round = 0; round < 4; round++) {
        for (let key = 0; key < 500; key++) store.setSync(key, `round ${round}`);
        await store.commit();
      }
    });

  test('compact shrinks the log that stats reports, and keeps the keys', async () => {
    const at = ['--dir', await churned(), '--json'];
    const before = JSON.parse((await tidelog(['stats', ...at])).stdout);
    const result = JSON.parse((await tidelog(['compact', ...at])).stdout);
    const after = JSON.parse((await tidelog(['stats', ...at])).stdout);
    expect([before.keys, after.keys]).toEqual([500, 500]);
    expect(result).toEqual({ logBytesBefore: before.logBytes, logBytes: after.logBytes });
    expect(after.logBytes).toBeLessThan(before.logBytes / 3);
  });

  test('backup makes a store, and never writes over one', async () => {
    const [dir, copy] = [await churned(), join(tempDirectory(), 'copy')];
    expect(await tidelog(['backup', copy, '--dir', dir])).toEqual(SILENT);
    expect((await tidelog(['backup', copy, '--dir', dir])).stderr).toMatch('already a store');
    expect((await tidelog(['backup', dir, '--dir', dir])).stderr).toMatch('the store itself');
    expect(await (await openForTest(copy)).count()).toBe(500);
  });

  test('a terminal is shown progress and a summary', async () => {
    const { stderr } = await tidelog(['verify', '--dir', await churned()], { isTTY: true });
    expect(stderr).toMatch(/verify \d+%.*No damage in 3 files/s);
  });

  test('a closed output pipe is not a failure, but a full disk is', async () => {
    const argv = ['export', '--dir', await churned()];
    expect(await tidelog(argv, { stdout: failing('EPIPE') })).toEqual(SILENT);
    const { status, stderr } = await tidelog(argv, { stdout: failing('ENOSPC') });
    expect([status, stderr]).toEqual([1, 'tidelog: The output is incomplete: ENOSPC.\n']);
  });
});

describe('usage', () => {
  test.each([
    ['gte a', 'Did you mean get?'],
    ['get', "missing required argument 'key'"],
    ['set a b c', 'too many arguments'],
    ['verify ./data', 'directory goes after --dir'],
    ['keys --jsno', 'Did you mean --json?'],
    ['set a b --ttl 60', '--ttl must be a time with its unit'],
    ['set a {b --json', 'The value is not valid JSON'],
    ['set true b --json-key', 'A key is a string, a number'],
    ['set [{}] b --json-key', 'An array may also hold null'],
    ['keys 1 --json-key', 'A prefix is a string'],
    ['keys --limit ten', '--limit must be a whole number'],
    ['set a {"$undefined":true} --json', 'undefined is not a value'],
    ['set a b --url redis://127.0.0.1:0', 'Give --dir or --url, not both'],
    ['import x --encoding klingon', 'There is no encoding "klingon"'],
  ])('"%s" exits with 2 and does nothing', async (line, message) => {
    const dir = join(tempDirectory(), 'new');
    const outcome = await tidelog([...line.split(' '), '--dir', dir]);
    expect(outcome).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
    expect(existsSync(dir)).toBe(false);
  });

  test.each([
    ['set a b --partitions 3', 'was made with 2 partitions'],
    ['import - --partitions 3', 'was made with 2 partitions'],
    ['get a --memory-size 16KiB', '--memory-size is shared by 2 partitions'],
  ])('"%s" exits with 2 if it does not suit the directory', async (line, message) => {
    const outcome = await tidelog([...line.split(' '), '--dir', await partitioned()]);
    expect(outcome).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
  });

  test.each(['', 'get a', 'export', 'watch'])('"%s" asks for what is missing', async (line) => {
    const { status, stderr } = await tidelog(line.split(' ').filter(Boolean));
    expect([status, stderr]).toEqual([2, expect.stringMatching(/Usage:|--dir|--url/)]);
  });

  test('every command has help with an example', async () => {
    const { stdout } = await tidelog(['--help']);
    const names = [...stdout.matchAll(/^ {2}([a-z]+) \[options]/gm)].map(([, name]) => name);
    expect(names).toHaveLength(12);
    for (const name of names) {
      const help = await tidelog([name, '--help']);
      expect(help).toEqual({ ...SILENT, stdout: expect.stringContaining(`  tidelog ${name} `) });
    }
  });
});
