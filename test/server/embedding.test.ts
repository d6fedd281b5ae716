import { open } from 'tidelog';
import { serve } from 'tidelog/server';
import { expect, test } from 'vitest';
import * as z from 'zod';
import { ManualClock } from '../support/manual-clock.js';
import { contents } from '../support/stores.js';
import { bulk, dial, HOST, OK, served } from './wire.js';

const utf8 = (text: string): string => Buffer.from(text).toString('latin1');

test('UTF-8 on the wire is a string in the store, and other bytes are bytes', async () => {
  const { store, port } = await served();
  const wire = await dial({ port });
  await wire.pipeline(['SET', utf8('clé'), utf8('\ufeff🌊')], ['SET', '\xff', '\xfe\x00']);
  expect([...(await contents(store))]).toEqual(
    expect.arrayContaining([
      ['clé', '\ufeff🌊'],
      [Uint8Array.of(255), Uint8Array.of(254, 0)],
    ]),
  );
  await store.set('ключ', 'значение');
  expect(await wire.call('GET', utf8('ключ'))).toBe(bulk(utf8('значение')));
  await wire.pipeline(['APPEND', 'halves', '\xc3'], ['APPEND', 'halves', '\xa9']);
  expect(await store.get('halves')).toBe('é');
});

test('a RegExp, URL, error or File reads as JSON that describes it', async () => {
  const { store, port } = await served();
  const error = Object.assign(new TypeError('bad'), { code: 7 });
  const file = new File(['abc'], 'a.txt', { type: 'text/plain' });
  await store.set('all', [/a/g, new URL('https://example.com/'), error, file]);
  const json = JSON.stringify([
    '/a/g',
    'https://example.com/',
    { code: 7, name: 'TypeError', message: 'bad' },
    { name: 'a.txt', type: 'text/plain', size: 3 },
  ]);
  expect(await (await dial({ port })).call('GET', 'all')).toBe(bulk(json));
});

test('other values read as text or JSON, and keep their type', async () => {
  const { store, port } = await served();
  const wire = await dial({ port });
  const object = { at: new Date(0), big: 2n ** 70n, tags: new Set(['a']), map: new Map([[1, 2]]) };
  const values = { number: 1, bigint: 2n, bytes: Uint8Array.of(97), object };
  for (const [key, value] of Object.entries(values)) await store.set(key, value);
  const json = `{"at":"1970-01-01T00:00:00.000Z","big":"${2n ** 70n}","tags":["a"],"map":[[1,2]]}`;
  expect(await wire.call('MGET', ...Object.keys(values))).toBe(
    `*4\r\n${['1', '2', 'a', json].map(bulk).join('')}`,
  );
  for (const refused of await wire.pipeline('APPEND object x', 'INCR object')) {
    expect(refused).toMatch(/^-WRONGTYPE/);
  }
  await wire.pipeline('INCRBYFLOAT number 0.5', 'INCR bigint', 'APPEND bytes b');
  await wire.pipeline('EXPIRE object 1000', 'RENAME object moved');
  expect(Object.fromEntries(await contents(store))).toEqual({
    number: 1.5,
    bigint: 3n,
    bytes: Uint8Array.of(97, 98),
    moved: object,
  });
});

test('a number that a double could not hold becomes text and stays exact', async () => {
  const { store, port } = await served();
  await store.set('n', 2 ** 53);
  expect(await (await dial({ port })).call('INCR', 'n')).toBe(':9007199254740993\r\n');
  expect(await store.get('n')).toBe('9007199254740993');
});

test('keys that clients cannot name are not listed, and FLUSHALL removes them', async () => {
  const { store, port } = await served();
  const wire = await dial({ port });
  for (const key of [1, 1n, Uint8Array.of(49), '\ud800', ['seen'], 'seen'])
    await store.set(key, 'x');
  const keys = `*1\r\n${bulk('seen')}`;
  expect(await wire.pipeline('GET 1', 'DBSIZE', 'KEYS *', 'SCAN 0 COUNT 99', 'FLUSHALL')).toEqual([
    '$-1\r\n',
    ':1\r\n',
    keys,
    `*2\r\n${bulk('0')}${keys}`,
    OK,
  ]);
  expect(await store.count()).toBe(0);
});

test('a write that the store rejects gives an error, and aborts its transaction', async () => {
  const { store, port } = await served({}, { schema: z.string().max(3) });
  const wire = await dial({ port });
  expect(await wire.call('SET', 'k'.repeat(70_000), 'x')).toMatch(/^-ERR TOO_LARGE/);
  await wire.pipeline('SET kept x', 'MULTI', 'FLUSHALL', 'SET a ok', 'SET b toolong');
  expect(await wire.call('EXEC')).toMatch(/^-ERR INVALID_VALUE/);
  expect(await contents(store)).toEqual(new Map([['kept', 'x']]));
});

test("expiry follows the store's clock, and aborts a transaction that watches the key", async () => {
  const scheduler = new ManualClock();
  const wire = await dial(await served({}, { scheduler }));
  await wire.pipeline('SET a 1 PX 1500', 'WATCH a');
  scheduler.advance(1);
  expect(await wire.pipeline('PTTL a', 'TTL a')).toEqual([':1499\r\n', ':1\r\n']);
  scheduler.advance(1499);
  expect(await wire.pipeline('DBSIZE', 'MULTI', 'EXEC')).toEqual([':0\r\n', OK, '*-1\r\n']);
});

test("the program's and the clients' changes are published as keyspace notifications", async () => {
  const scheduler = new ManualClock();
  const { store, port } = await served({}, { scheduler });
  const [writer, events, keyspace, everything] = await Promise.all(
    [1, 2, 3, 4].map(() => dial({ port })),
  );
  await events.call('PSUBSCRIBE', '__keyevent@0__:*');
  await keyspace.call('SUBSCRIBE', '__keyspace@0__:a');
  await everything.call('PSUBSCRIBE', '*');
  await store.set('a', { any: 'value' });
  await store.set(7, 'not on the wire');
  await writer.pipeline('DEL a absent', 'SET b 1 PX 5');
  scheduler.advance(5);
  await writer.pipeline('GET b', 'FLUSHALL', 'PUBLISH last word');

  const told = (message: string): string[] => message.split('\r\n').filter((_, i) => i % 2 === 0);
  const heard = (await events.readMany(6)).map((message) => told(message).slice(3).join(' '));
  const expected = ['set a', 'del a', 'set b', 'expire b', 'expired b', 'clear '];
  expect(heard).toEqual(expected.map((event) => `__keyevent@0__:${event}`));
  expect((await keyspace.readMany(2)).map((message) => told(message)[3])).toEqual(['set', 'del']);
  expect(told(await everything.read()).slice(3)).toEqual(['last', 'word']);
});

test.each(['__keyevent@0__:expired', '__keyspace@0__:k'])(
  'a subscriber to %s hears of an expiry although nobody reads the key',
  async (channel) => {
    const { port } = await served();
    const [writer, listener] = [await dial({ port }), await dial({ port })];
    await writer.call('PSETEX', 'k', 300, 'v');
    await listener.call('SUBSCRIBE', channel);
    expect(await listener.read()).toMatch(/expired\r\n/);
  },
);

test('closing the store closes the server', async () => {
  const { store, port, events } = await served();
  const wire = await dial({ port });
  await wire.call('PING');
  await store.close();
  await wire.closed;
  await expect.poll(() => events.at(-1)).toMatchObject({ type: 'disconnect', reason: 'shutdown' });
  await expect(serve(store, { port: 0 })).rejects.toMatchObject({ code: 'CLOSED' });
});

test.each([
  [{ port: 70_000 }, /port must be/],
  [{ pasword: 'x' }, /Did you mean password/],
  [{ password: '' }, /password must be/],
  [{ idleTimeout: 0 }, /idleTimeout must be/],
  [{ maxRequestSize: '1 GiB' }, /256 MiB/],
  [{ tls: { cert: 'x' } }, /tls must be/],
  [{ tls: { cert: './cert.pem', key: './key.pem' } }, /contents of a PEM/],
])('the options %j are refused with advice', async (options, advice) => {
  await expect(serve(await open(), { port: 0, ...options })).rejects.toMatchObject({
    code: 'INVALID_OPTIONS',
    message: expect.stringMatching(advice),
  });
});

test('the error for a port in use names the port', async () => {
  const { store, port } = await served();
  await expect(serve(store, { host: HOST, port })).rejects.toMatchObject({
    code: 'IO',
    message: expect.stringMatching(new RegExp(`${port}.*choose another port`)),
  });
});
