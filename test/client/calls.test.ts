import { inspect } from 'node:util';
import { connect } from 'tidelog/client';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { contents, toArray } from '../support/stores.js';
import { eventually, setup } from './setup.js';

const BINARY = Uint8Array.of(0xff, 0, 0x2a);

describe('calls', () => {
  test('text and bytes are the same to the client and to the program with the store', async () => {
    const { store, client } = await setup();
    await client.set('ключ', '\ufeff値');
    await client.set(BINARY, BINARY);
    await store.set('empty', '');
    expect(await store.getMany(['ключ', BINARY])).toEqual(['\ufeff値', BINARY]);
    const read = await Promise.all(['ключ', BINARY, 'empty', 'none'].map((key) => client.get(key)));
    expect(read).toEqual(['\ufeff値', BINARY, '', undefined]);
    expect([await client.delete('empty'), await client.delete('empty')]).toEqual([true, false]);
  });

  test('apply in call order, with their bytes as they were at the call', async () => {
    const { client } = await setup();
    const bytes = Buffer.from('1');
    const calls = [
      client.set('n', bytes),
      client.increment('n'),
      client.batch([{ type: 'set', key: 'n', value: '10' }]),
      client.increment('n', -0.5),
      client.get('n'),
    ];
    bytes.fill('7');
    expect(await Promise.all(calls)).toEqual([undefined, 2, undefined, 9.5, '9.5']);
  });

  test('a batch sets, deletes and gives expiries', async () => {
    const { store, client } = await setup();
    await store.set('old', 'x');
    await client.batch([]);
    await client.batch([
      { type: 'delete', key: 'old' },
      { type: 'set', key: 'past', value: 'x', expiresAt: -1 },
      { type: 'set', key: BINARY, value: 'x', expiresAt: 4e12 },
      { type: 'set', key: 'hour', value: 'x', ttl: '1h' },
    ]);
    expect(await store.count()).toBe(2);
    expect(await store.expiresAt(BINARY)).toBe(4e12);
    expect(await store.expiresAt('hour')).toBeGreaterThan(Date.now() + 3_000_000);
  });

  test('keys come over several pages, and a prefix is not read as a glob', async () => {
    const { store, client } = await setup();
    for (let i = 0; i < 2500; i++) store.setSync(`k${i}`, '');
    for (const key of ['[k]*\\é', BINARY]) store.setSync(key, '');
    expect(new Set(await toArray(client.keys({ prefix: 'k' }))).size).toBe(2500);
    expect(await toArray(client.keys({ prefix: '[k]*\\' }))).toEqual(['[k]*\\é']);
    expect(await toArray(client.keys({ prefix: BINARY.slice(0, 1) }))).toEqual([BINARY]);
  });

  test('a codec carries other values', async () => {
    const codec = {
      encode: (value: object) => Buffer.from(JSON.stringify(value)),
      decode: (bytes: Uint8Array) => JSON.parse(Buffer.from(bytes).toString()),
    };
    const { store, client } = await setup({ codec });
    await client.set('user', { name: 'Ada' });
    expect(await client.get('user')).toEqual({ name: 'Ada' });
    await store.set('user', 'not JSON');
    await expect(client.get('user')).rejects.toMatchObject({ code: 'INVALID_VALUE' });
  });

  test('invalid input is rejected with a code, and changes nothing', async () => {
    const { store, client } = await setup<any>();
    await store.set('text', 'abc');
    const good = { type: 'set', key: 'a', value: 'x' } as const;
    const refusals = {
      INVALID_KEY: [client.set(1 as never, 'x'), client.get('\ud800')],
      INVALID_VALUE: [
        client.set('a', { an: 'object' }),
        client.increment('text'),
        client.increment('a', NaN),
        client.batch([good, { ...good, value: undefined }]),
      ],
      INVALID_OPTIONS: [
        client.set('a', 'x', { ttl: 0 }),
        client.set('a', 'x', { ttl: 1, expiresAt: 1 }),
        client.batch([good, { ...good, tll: 1 } as never]),
        client.batch([good, null as never]),
      ],
    };
    await Promise.all(
      Object.entries(refusals).flatMap(([code, calls]) =>
        calls.map((call) => expect(call).rejects.toMatchObject({ code })),
      ),
    );
    expect(await contents(store)).toEqual(new Map([['text', 'abc']]));
  });

  test('a rejection by the store or a limit keeps its own code instead of IO', async () => {
    const limits = { maxReplySize: '1 KiB', maxQueuedCommands: 1, maxRequestSize: '80 KiB' };
    const { store, client } = await setup({}, limits, { schema: z.string().min(1) });
    await store.set('long', 'x'.repeat(2000));
    const write = { type: 'set', key: 'a', value: 'x' } as const;
    for (const [code, call] of [
      ['INVALID_VALUE', () => client.set('a', '')],
      ['INVALID_VALUE', () => client.batch([{ ...write, value: '' }])],
      ['TOO_LARGE', () => client.get('long')],
      ['TOO_LARGE', () => client.set('k'.repeat(70_000), 'x')],
      ['TOO_LARGE', () => client.batch([write, write])],
      ['TOO_LARGE', () => client.set('a', 'x'.repeat(90_000))],
    ] as const) {
      await expect(call()).rejects.toMatchObject({ code });
    }
    expect(await store.count()).toBe(1);
  });

  test('a sum that a number cannot hold is an error, not a rounded one', async () => {
    const { client } = await setup();
    expect(await client.increment('n', Number.MAX_SAFE_INTEGER)).toBe(Number.MAX_SAFE_INTEGER);
    await expect(client.increment('n', 2)).rejects.toMatchObject({ code: 'TOO_LARGE' });
    expect(await client.get('n')).toBe('9007199254740993');
  });

  test('close finishes the calls under way, and refuses later ones', async () => {
    const { store, client } = await setup();
    await Promise.all([client.set('a', 'x'), client.close()]);
    expect(await store.get('a')).toBe('x');
    await expect(client.get('a')).rejects.toMatchObject({ code: 'CLOSED' });
  });
});

describe('connecting', () => {
  test.each(['localhost:1', 'http://:hunter2@127.0.0.1:0', 'redis://:hunter2@127.0.0.1:0/3', 7])(
    'the URL %s is refused without being repeated',
    async (url) => {
      const error = await connect(url as string).catch((thrown) => thrown);
      expect(error.code).toBe('INVALID_OPTIONS');
      expect(inspect(error)).not.toContain('hunter2');
    },
  );

  test('a password works from the URL, and a wrong one is in no error', async () => {
    const password = 'p@ss/wörd';
    const { link } = await setup({ password }, { password });
    const client = await connect(link.url.replace('//', `//:${encodeURIComponent(password)}@`));
    expect(await client.increment('n')).toBe(1);
    await client.close();
    const error = await connect(link.url, { password: 'hunter2' }).catch((thrown) => thrown);
    expect(error.message).toMatch('refused the password');
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
  });

  test('a server that stays silent times out', async () => {
    const { link } = await setup();
    link.losesReplies = true;
    await expect(connect(link.url, { timeout: 30 })).rejects.toMatchObject({ code: 'IO' });
  });
});

describe('a broken connection', () => {
  test('rejects the writes that it cut off, and sends none of them again', async () => {
    const { store, link, client } = await setup();
    link.losesReplies = true;
    const writes = [client.increment('n'), client.batch([{ type: 'set', key: 'b', value: 'x' }])];
    await eventually(() => store.count(), 2);
    await store.delete('b');
    link.losesReplies = false;
    link.cut();
    const unsure = { code: 'IO', message: expect.stringContaining('may or may not') };
    expect(await Promise.allSettled(writes)).toMatchObject([
      { reason: unsure },
      { reason: unsure },
    ]);
    expect([await client.get('n'), await client.get('b')]).toEqual(['1', undefined]);
  });

  test('queues no write while the server is down', async () => {
    const { link, client } = await setup();
    link.isDown = true;
    link.cut();
    await expect(client.get('n')).rejects.toMatchObject({ code: 'IO' });
    await expect(client.increment('n')).rejects.toThrow('nothing was sent');
    link.isDown = false;
    expect(await client.increment('n')).toBe(1);
  });
});
