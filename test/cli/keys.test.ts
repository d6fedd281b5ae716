import { describe, expect, test } from 'vitest';
import { tempDirectory } from '../support/temp-directory.js';
import { fileWith, linesOf, serving, tidelog } from './command.js';

async function imported(keys: string[], ...flags: string[]): Promise<string[]> {
  const at = ['--dir', tempDirectory()];
  const file = fileWith(keys.map((key) => `{"key":${key},"value":"x"}\n`).join(''));
  expect((await tidelog(['import', file, ...at, ...flags])).stderr).toBe('');
  return at;
}

const listed = async (line: string, at: string[]): Promise<string[]> =>
  linesOf((await tidelog(['keys', ...line.split(' ').filter(Boolean), ...at])).stdout);

test.each(['a store', 'partitions', 'a server'])('keys lists %s in order', async (place) => {
  const names = ['b2', 'd', 'a', 'b10', 'é', 'c', 'b1'].map((name) => `"${name}"`);
  let at = await imported(names, ...(place === 'partitions' ? ['--partitions', '4'] : []));
  if (place === 'a server') at = ['--url', (await serving(at)).url];
  for (const [line, expected] of [
    ['', 'a b1 b10 b2 c d é'],
    ['b --reverse', 'b2 b10 b1'],
    ['--from b10 --to d', 'b10 b2 c d'],
    ['--from b --to cc --reverse --limit 2', 'c b2'],
    ['b --from b11', 'b2'],
    ['--limit 3', 'a b1 b10'],
    ['--limit 0', ''],
    ['--from z --to a', ''],
  ]) {
    expect((await listed(line, at)).join(' '), line).toBe(expected);
  }
});

describe('array keys', () => {
  const NESTED =
    '["note",[null,true,{"$bigint":"7"},{"$date":"2030-01-31T00:00:00.000Z"},{"$bytes":"/w=="}]]';
  const IN_ORDER = ['2', '"note"', '[]', '["note",9]', '["note",10]', NESTED, '["notes"]'];

  test.each([[[]], [['--partitions', '2']]])(
    'are imported, listed and exported %j',
    async (flags) => {
      const at = await imported(IN_ORDER.toReversed(), ...flags);
      expect(await listed('--json', at)).toEqual(IN_ORDER);
      expect(await listed('["note"] --json-key --from ["note",10]', at)).toEqual([
        '["note",10]',
        NESTED,
      ]);
      expect(linesOf((await tidelog(['export', ...at])).stdout).sort()).toEqual(
        IN_ORDER.map((key) => `{"key":${key},"value":"x"}`).sort(),
      );
    },
  );

  test('are set, read and deleted with --json-key', async () => {
    const at = ['--dir', tempDirectory()];
    await tidelog(['set', NESTED, 'x', '--json-key', ...at]);
    expect((await tidelog(['get', NESTED, '--json-key', ...at])).stdout).toBe('x\n');
    expect((await tidelog(['get', NESTED, ...at])).stderr).toMatch('For the array, add --json-key');
    expect((await tidelog(['delete', NESTED, '--json-key', ...at])).status).toBe(0);
    expect(await listed('', at)).toEqual([]);
  });
});
