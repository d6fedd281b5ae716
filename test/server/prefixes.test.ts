import type { Options } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { nonBlocking } from '../support/devices.js';
import { bulk, dial, served, type Wire } from './wire.js';

const wordsOf = (reply: string): string[] =>
  Array.from(reply.matchAll(/\$\d+\r\n(.*?)\r\n/gs), ([, word]) => word);

async function scanAll(wire: Wire, pattern: string, count: number) {
  const keys: string[] = [];
  let [cursor, pages] = ['0', 0];
  do {
    const words = wordsOf(await wire.call('SCAN', cursor, 'MATCH', pattern, 'COUNT', count));
    cursor = words.shift()!;
    keys.push(...words);
    pages++;
  } while (cursor !== '0');
  return { keys: keys.sort(), pages };
}

const reversed = {
  encode: (key: string | Uint8Array) => Buffer.from(key).reverse(),
  decode(bytes: Uint8Array) {
    const key = Buffer.from(bytes).reverse();
    return Buffer.from(String(key)).equals(key) ? String(key) : key;
  },
};

test.each([
  ['no keyCodec', {}],
  ['a keyCodec', { keyCodec: reversed }],
])('with %s, a prefix finds text and binary keys, even in mid-character', async (_, options) => {
  const wire = await dial(await served({}, options as Options));
  const names = ['a', 'ab', 'a*', 'a\xc3\xa9', 'a\xc3\xa8x', 'a\xc3', 'a\xff', 'a\xff\xff', 'b'];
  names.push('\xef\xbb\xbfa', '\xf0\x9f\x8c\x8a', '\xff');
  await wire.call('MSET', ...names.flatMap((name) => [name, 1]));
  const prefixes = names.flatMap((name) => Array.from(name, (_, i) => name.slice(0, i + 1)));
  for (const prefix of new Set(prefixes)) {
    const pattern = `${prefix.replace('*', '\\*')}*`;
    const expected = names.filter((name) => name.startsWith(prefix)).sort();
    expect(wordsOf(await wire.call('KEYS', pattern)).sort()).toEqual(expected);
    expect((await scanAll(wire, pattern, 2)).keys).toEqual(expected);
  }
});

test('KEYS and SCAN with a prefix, and DBSIZE, do not read the whole log', async () => {
  const inner = memoryDevice();
  let bytesRead = 0;
  const device = nonBlocking(inner);
  device.read = (name, position, into) => (
    (bytesRead += into.length),
    inner.read(name, position, into)
  );
  const { store, port } = await served({}, { device });
  for (let i = 0; i < 5000; i++) await store.set(`k${i}`, 'x'.repeat(2000));
  const wire = await dial({ port });
  expect(await wire.call('KEYS', 'k4999*')).toBe(`*1\r\n${bulk('k4999')}`);
  await store.commit();
  await store.log.flushAndEvict();
  bytesRead = 0;
  expect(wordsOf(await wire.call('KEYS', 'k123?'))).toHaveLength(10);
  expect(await scanAll(wire, 'k123*', 20)).toMatchObject({ keys: { length: 11 }, pages: 1 });
  expect(await wire.call('DBSIZE')).toBe(':5000\r\n');
  expect(bytesRead).toBeLessThan(store.stats().logBytes / 20);
});

test('the INFO that clients send on connecting does not make the store sort its keys', async () => {
  const { store, port } = await served();
  await store.set('a', 'x');
  expect(await (await dial({ port })).call('INFO')).toContain('db0:keys=1,');
  expect(store.stats()).toMatchObject({ orderBytes: 0, runs: 0 });
});
