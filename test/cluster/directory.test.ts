import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'tidelog';
import { connect } from 'tidelog/client';
import { fileDevice, shardedDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { fileWith, linesOf, serving, storeWith, tidelog } from '../cli/command.js';
import { tempDirectory } from '../support/temp-directory.js';

const fixture = (name: string): URL => new URL(`../fixtures/${name}`, import.meta.url);
const LINES = linesOf(readFileSync(fixture('partitions.jsonl'), 'utf8')).sort();

function copyOfFixture(): string {
  const dir = tempDirectory();
  cpSync(fixture('partitions-1'), dir, { recursive: true });
  return dir;
}

const run = (dir: string, ...words: string[]) => tidelog([...words, '--dir', dir]);
const exported = async (dir: string) => linesOf((await run(dir, 'export')).stdout).sort();
const failure = (text: string) => ({ status: 1, stderr: expect.stringContaining(text) });

test('a partitioned directory of format 1 opens whole, with each key where it is looked for', async () => {
  const dir = copyOfFixture();
  expect(await exported(dir)).toEqual(LINES);
  expect((await run(dir, 'get', '42', '--json-key')).stdout).toBe('{"n":1}\n');

  const server = await serving(['--dir', dir]);
  expect(await run(dir, 'delete', 'key:1')).toMatchObject(failure('--url'));
  const client = await connect(server.url);
  for (const { key, value } of LINES.map((line) => JSON.parse(line))) {
    if (key === 42) continue;
    expect(await client.get(key.$bytes ? Buffer.from(key.$bytes, 'base64') : key)).toBe(value);
  }
  await client.close();
  expect((await server.stop()).status).toBe(0);
});

test('every --dir command works on partitions', async () => {
  const [dir, copy] = [copyOfFixture(), tempDirectory()];
  await run(dir, 'set', 'café', 'noir');
  expect((await run(dir, 'get', 'café')).stdout).toBe('noir\n');
  for (const status of [0, 1]) expect((await run(dir, 'delete', 'key:3')).status).toBe(status);
  expect(linesOf((await run(dir, 'keys', 'key:')).stdout)).toHaveLength(11);
  const stats = JSON.parse((await run(dir, 'stats', '--json')).stdout);
  expect(stats).toMatchObject({ keys: LINES.length - 1, partitions: 3 });
  expect(JSON.parse((await run(dir, 'compact', '--json')).stdout).logBytesBefore).toBe(
    stats.logBytes,
  );

  expect((await run(dir, 'backup', copy)).status).toBe(0);
  expect(await exported(copy)).toEqual(await exported(dir));
  expect(await run(dir, 'backup', copy)).toMatchObject(failure('already'));
  expect(await run(await storeWith(() => {}), 'backup', copy)).toMatchObject(failure('already'));

  expect((await run(copy, 'verify')).status).toBe(0);
  const partition = join(copy, 'partition-0001');
  const log = join(
    partition,
    readdirSync(partition).find((name) => name.startsWith('log'))!,
  );
  writeFileSync(log, readFileSync(log).fill(7, 100));
  const verdict = await run(copy, 'verify');
  expect(verdict).toMatchObject({ status: 1, stdout: expect.stringContaining('partition-0001') });
});

test('a bad line imports nothing into any partition', async () => {
  const dir = copyOfFixture();
  const lines = Array.from({ length: 2000 }, (_, i) => `{"key":"new:${i}","value":${i}}\n`);
  const result = await run(dir, 'import', fileWith(`${lines.join('')}{`), '--memory-size', '48KiB');
  expect(result).toMatchObject(failure('Nothing was imported'));
  expect(await exported(dir)).toEqual(LINES);
});

test('a plain directory is served by workers as it is, and is split by export and import', async () => {
  const plain = await storeWith((store) => store.set('a', '1'));
  const refusal = await run(plain, 'serve', '--port', '0', '--partitions', '2');
  expect(refusal).toMatchObject({ status: 2, stderr: expect.stringContaining('tidelog export') });
  const server = await serving(['--dir', plain, '--workers', '1']);
  await tidelog(['set', 'b', '2', '--url', server.url]);
  expect((await server.stop()).stdout).toContain('no partitions');

  const split = tempDirectory();
  await run(split, 'import', fileWith((await run(plain, 'export')).stdout), '--partitions', '2');
  expect(readdirSync(split)).toContain('partition-0001');
  expect(await exported(split)).toEqual(['{"key":"a","value":"1"}', '{"key":"b","value":"2"}']);
});

const rewrite = (text: string) => (dir: string) =>
  writeFileSync(join(dir, 'partitions.json'), text);
const remove = (name: string) => (dir: string) => rmSync(join(dir, name), { recursive: true });

test.each([
  ['Upgrade tidelog', rewrite('{"format":2}')],
  ['is damaged', rewrite('{"format":1,"parti')],
  ['leaves out', rewrite('{"format":1,"partitions":2}')],
  ['is missing', remove('partition-0001')],
  ['no partitions.json', remove('partitions.json')],
  ['both', async (dir: string) => cpSync(await storeWith(() => {}), dir, { recursive: true })],
])(
  'an incomplete or damaged directory is refused with "%s", and left alone',
  async (text, harm) => {
    const dir = copyOfFixture();
    await harm(dir);
    const before = readdirSync(dir, { recursive: true });
    expect(await run(dir, 'set', 'a', '1')).toMatchObject(failure(text));
    expect(await run(dir, 'serve', '--port', '0')).toMatchObject({ stderr: failure(text).stderr });
    expect(readdirSync(dir, { recursive: true })).toEqual(before);
  },
);

test('a creation that was cut short is finished', async () => {
  const dir = tempDirectory();
  writeFileSync(join(dir, 'partitions.json.new'), '{"format":1,"partitions":2}');
  await (await open(join(dir, 'partition-0000'))).close();
  expect((await run(dir, 'set', 'a', '1', '--partitions', '2')).status).toBe(0);
  expect(await exported(dir)).toEqual(['{"key":"a","value":"1"}']);
});

test('open() refuses a partitioned directory, and leaves it as it was', async () => {
  const dir = copyOfFixture();
  await expect(open(dir)).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  expect(await exported(dir)).toEqual(LINES);
});

test("a shard's directory is not made into partitions", async () => {
  const [dir, other] = [tempDirectory(), tempDirectory()];
  await (await open({ device: shardedDevice([fileDevice(dir), fileDevice(other)]) })).close();
  const before = readdirSync(dir);
  const { stderr } = await run(dir, 'serve', '--port', '0', '--partitions', '2');
  expect(stderr).toContain('is a shard');
  expect(readdirSync(dir)).toEqual(before);
});
