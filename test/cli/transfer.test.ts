import { existsSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { type Key, open } from 'tidelog';
import { describe, expect, test } from 'vitest';
import { describeValue, webValues } from '../fixtures/web-values.js';
import { contents } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { fileWith, linesOf, SPELLINGS, storeWith, tidelog } from './command.js';

async function held(dir: string): Promise<Map<Key, unknown>> {
  const store = await open(dir);
  return contents(store).finally(() => store.close());
}

async function roundTrip(from: string): Promise<string> {
  const dir = tempDirectory();
  const { stdout } = await tidelog(['export', '--dir', from]);
  const outcome = await tidelog(['import', '-', '--dir', dir], { stdin: [Buffer.from(stdout)] });
  expect(outcome).toEqual({ status: 0, stdout: '', stderr: '' });
  return dir;
}

describe('export, then import', () => {
  test('keeps every type of key, and each expiry', async () => {
    const keys = [
      '1',
      1,
      1n,
      Uint8Array.of(49),
      '',
      '\ud800',
      '\ufeff\n',
      NaN,
      2 ** 70,
      -(2n ** 99n),
    ];
    const expiresAt = Date.now() + 86_400_000.5;
    const from = await storeWith((store) =>
      keys.forEach((key, i) => store.setSync(key, i, i % 2 ? { expiresAt } : undefined)),
    );
    const copy = await open(await roundTrip(from));
    expect(await copy.getMany(keys)).toEqual(keys.map((_, i) => i));
    const times = await Promise.all(keys.map((key) => copy.expiresAt(key)));
    expect(times).toEqual(keys.map((_, i) => (i % 2 ? expiresAt : null)));
    await copy.close();
  });

  test('keeps every kind of value, and objects that look like tags', async () => {
    const anything = fc.anything({
      key: fc.constantFrom('a', '__proto__', 'toJSON', '$bigint', '$object', '$date', '$ref'),
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      withNullPrototype: true,
      withUnicodeString: true,
    });
    const values = [
      ...fc.sample(anything, { seed: 9, numRuns: 400 }).map((value) => [value]),
      ...[-0, null, '\udc00', new Date(NaN), new Date(-8.64e15), BigUint64Array.of(2n ** 63n)],
      ...[new ArrayBuffer(3), new DataView(new ArrayBuffer(2)), 1e300, '12345678901234567890'],
    ];
    const from = await storeWith((store) => values.forEach((value, i) => store.setSync(i, value)));
    const [original, copy] = [await held(from), await held(await roundTrip(from))];
    expect(copy.size).toBe(values.length);
    for (const [key, value] of original)
      expect(copy.get(key), `value ${String(key)}`).toStrictEqual(value);
  });

  test('keeps Blobs, Files, regular expressions, URLs and errors', async () => {
    const value = [webValues(), { $object: ['URL', 'a:b'] }, { $url: 'a:b' }];
    const copy = await held(await roundTrip(await storeWith((store) => store.set('k', value))));
    expect(await describeValue(copy.get('k'))).toEqual(await describeValue(value));
  });

  test.each([
    ['URL', 'no scheme'],
    ['RegExp', '(', '', 0],
    ['Blob', '', 'not base 64'],
    ['File', '', 'a.txt'],
    ['Function', {}, {}],
    [],
  ])('refuses the instance %s with the wrong parts', async (...parts) => {
    const stdin = [Buffer.from(JSON.stringify({ key: 'k', value: { $object: parts } }))];
    const { status, stderr } = await tidelog(['import', '-', '--dir', tempDirectory()], { stdin });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/Line 1 .*\$object must hold/)]);
  });

  test('plain data is plain JSON', async () => {
    const dir = await storeWith((store) => store.set('a', { $ref: [1] }, { expiresAt: 4e12 }));
    expect(linesOf((await tidelog(['export', '--dir', dir])).stdout)).toEqual([
      '{"key":"a","value":{"$ref":[1]},"expiresAt":4000000000000}',
    ]);
  });
});

describe('import', () => {
  const GOOD = '{"key": "old", "value": "changed"}\n';

  test.each([
    ['{"key": "a", "value": 1', 'is not valid JSON'],
    ['[{"key": "a", "value": 1}]', 'Each line is one object'],
    ['{"key": "a"}', 'it has no "value"'],
    ['{"key": "a", "value": 1, "expires_at": 4e12}', 'Did you mean expiresAt\\?'],
    ['{"key": "a", "value": 1, "expiresAt": 4000000000}', 'milliseconds \\(not seconds\\)'],
    ['[', 'starts an array'],
    ['{"$undefined": true}', 'Each line is one object'],
    ['{"key": null, "value": 1}', 'key'],
    ['{"key": 9007199254740993, "value": 1}', '9007199254740993 does not fit in a number'],
    ['{"key": "a", "value": 1e999}', 'does not fit in a number'],
    ['{"key": "a", "value": {"$bytes": "not base 64"}}', 'bytes must hold base 64'],
    ['{"key": "a", "value": {"$Int16Array": "AA=="}}', 'whole elements'],
    ['{"key": "a", "value": {"$date": "2030-02-30"}}', 'date must hold a time'],
    ['{"key": "a", "value": {"$date": "01/02/2030"}}', 'date must hold a time'],
    ['{"key": "a", "value": {"$map": [1]}}', 'pairs'],
  ])('names the line %s, and imports nothing', async (bad, problem) => {
    const dir = await storeWith((store) => store.set('old', 'kept'));
    const file = fileWith(`${GOOD}\n${bad}\n${GOOD}`);
    const { status, stderr } = await tidelog(['import', file, '--dir', dir]);
    expect(stderr).toMatch(new RegExp(`^tidelog: Line 3 of .*${problem}.* Nothing was imported`));
    expect([status, await held(dir)]).toEqual([1, new Map([['old', 'kept']])]);
  });

  test('is all or nothing when a pipe brings far more than fits in memory', async () => {
    const dir = await storeWith((store) => store.set(0, 'kept'), { segmentSize: '64 KiB' });
    const argv = ['import', '-', '--dir', dir, '--memory-size', '16 KiB', '--json'];
    function* lines(last: string) {
      for (let i = 0; i < 5000; i++)
        yield Buffer.from(`{"key":${i % 1000},"value":"${'x'.repeat(i % 300)}"}\n`);
      yield Buffer.from(last);
    }
    expect((await tidelog(argv, { stdin: lines('oops') })).stderr).toMatch(
      'Line 5001 of the input',
    );
    expect(await held(dir)).toEqual(new Map([[0, 'kept']]));
    expect((await tidelog(argv, { stdin: lines('') })).stdout).toBe('{"imported":5000}\n');
    expect((await held(dir)).size).toBe(1000);
  });

  test.each([257, 1_000_000])('names the limit for a line nested %i deep', async (depth) => {
    const file = fileWith(
      `${GOOD}{"key": 1, "value": ${'['.repeat(depth + 1)}${']'.repeat(depth + 1)}}`,
    );
    const { stderr } = await tidelog(['import', file, '--dir', tempDirectory()]);
    expect(stderr).toMatch(/^tidelog: Line 2 of .* 256 levels/);
  });

  test('reads maps nested to the limit, and brackets in a string', async () => {
    let value: unknown = `\\"${'['.repeat(1000)}`;
    for (let i = 0; i < 256; i++) value = new Map([[1n, value]]);
    const copy = await roundTrip(await storeWith((store) => store.set('a', value)));
    expect((await held(copy)).get('a')).toEqual(value);
  });

  test('reads the usual spellings of a time', async () => {
    const dir = tempDirectory();
    const times = ['2030-01-31 12:00:00Z', '2030-01-31T13:00+01:00', '2030-01-31T07:00:00.0-0500'];
    const line = JSON.stringify({ key: 'a', value: times.map(($date) => ({ $date })) });
    await tidelog(['import', fileWith(line), '--dir', dir]);
    expect((await held(dir)).get('a')).toEqual(
      times.map(() => new Date(Date.UTC(2030, 0, 31, 12))),
    );
  });

  test('of an empty file, as a failed export leaves, says so', async () => {
    const { status, stderr } = await tidelog(['import', fileWith(''), '--dir', tempDirectory()]);
    expect([status, stderr]).toEqual([0, expect.stringContaining('The input is empty')]);
  });

  test('of a missing file or a directory creates no store', async () => {
    const scratch = tempDirectory();
    const dir = join(scratch, 'new');
    expect((await tidelog(['import', join(scratch, 'no'), '--dir', dir])).stderr).toMatch('ENOENT');
    expect((await tidelog(['import', scratch, '--dir', dir])).stderr).toMatch('is a directory');
    expect(existsSync(dir)).toBe(false);
  });

  const WORLD = new Map([
    ['ключ', '値 ਊ 😀'.repeat(700)],
    ['مفتاح', 'é\u2028'],
  ]);
  const TEXT = [...WORLD].map(([key, value]) => `${JSON.stringify({ key, value })}\n`).join('');

  test.each(Object.keys(SPELLINGS))('reads the same with %s, a byte at a time', async (name) => {
    const dir = tempDirectory();
    const stdin = Array.from(SPELLINGS[name](TEXT), (byte) => Uint8Array.of(byte));
    expect((await tidelog(['import', '-', '--dir', dir], { stdin })).stderr).toBe('');
    expect(await held(dir)).toEqual(WORLD);
  });

  test('names a legacy code page as the cause, and reads it when told which', async () => {
    const dir = tempDirectory();
    const file = fileWith(Buffer.from(`${GOOD}{"key": "caf\xe9", "value": "\x80"}\r\n`, 'latin1'));
    const argv = ['import', file, '--dir', dir];
    expect((await tidelog(argv)).stderr).toMatch(
      /Line 2 .* not valid UTF-8.*code page.*--encoding/,
    );
    await tidelog([...argv, '--encoding', 'windows-1252']);
    expect((await held(dir)).get('café')).toBe('€');
  });
});
