// What cannot be compared with Redis: replies that differ on purpose, or that are random.

import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ManualClock } from '../support/manual-clock.js';
import { contents } from '../support/stores.js';
import { bulk, dial, HOST, OK, served } from './wire.js';

const NO_DATABASE = /^-ERR no database is selected.*SELECT 0/;

describe('after a refused SELECT', () => {
  test('ioredis, which carries on, cannot wipe database 0', async () => {
    const { store, port } = await served();
    await store.set('kept', 'x');
    const redis = new Redis(`redis://${HOST}:${port}/1`).on('error', () => {});
    onTestFinished(() => redis.disconnect());
    await expect(redis.flushdb()).rejects.toThrow('only database 0');
    expect(await store.count()).toBe(1);
  });

  test.each(['SELECT 0', 'RESET'])('commands on keys fail until %s', async (cure) => {
    const wire = await dial(await served());
    await wire.pipeline('SET a 1', 'SELECT one');
    const refused = await wire.pipeline('GET a', 'SET a 2', 'WATCH a', 'KEYS *', 'FLUSHALL');
    for (const reply of refused) expect(reply).toMatch(NO_DATABASE);
    expect(await wire.pipeline('PING', 'PUBLISH c m')).toEqual(['+PONG\r\n', ':0\r\n']);
    expect((await wire.pipeline(cure, 'GET a'))[1]).toBe(bulk('1'));
  });

  test('the same holds if it came before the password', async () => {
    const wire = await dial(await served({ password: 'p' }));
    expect((await wire.pipeline('SELECT 1', 'AUTH p', 'FLUSHDB'))[2]).toMatch(NO_DATABASE);
  });

  test('a transaction aborts, unless it selects database 0 first', async () => {
    const { store, port } = await served();
    const wire = await dial({ port });
    await store.set('kept', 'x');
    const aborted = await wire.pipeline('MULTI', 'SELECT 1', 'FLUSHDB', 'EXEC');
    expect(aborted[2]).toMatch(NO_DATABASE);
    expect(aborted[3]).toMatch(/^-EXECABORT/);
    expect((await wire.pipeline('MULTI', 'SELECT 1', 'EXEC', 'DBSIZE'))[3]).toMatch(NO_DATABASE);
    const replies = await wire.pipeline('MULTI', 'SELECT 0', 'DBSIZE', 'EXEC');
    expect(replies[3]).toBe(`*2\r\n${OK}:1\r\n`);
  });
});

test.each([2, 40])('RANDOMKEY gives each of %i keys, and no other', async (count) => {
  const scheduler = new ManualClock();
  const { store, port } = await served({}, { scheduler });
  const names = Array.from({ length: count }, (_, i) => `k${i}`);
  for (const name of names) store.setSync(name, 'x');
  for (let i = 0; i < 30; i++) {
    store.setSync(i, 'not on the wire');
    store.setSync(`expired${i}`, 'x', { ttl: 1 });
  }
  scheduler.advance(1);
  const wire = await dial({ port });
  const seen = new Set<string>();
  while (seen.size < count) {
    for (const reply of await wire.pipeline(...Array(100).fill('RANDOMKEY'))) seen.add(reply);
  }
  expect(seen).toEqual(new Set(names.map(bulk)));
});

test("COPY keeps the type of the program's value", async () => {
  const { store, port } = await served();
  await store.set('a', { at: new Date(0) });
  expect(await (await dial({ port })).call('COPY', 'a', 'b')).toBe(':1\r\n');
  expect([...(await contents(store)).values()]).toEqual(Array(2).fill({ at: new Date(0) }));
});

test('INFO counts the keys of a small store always, and of a large one on request', async () => {
  const scheduler = new ManualClock();
  const { store, port } = await served({}, { scheduler });
  const wire = await dial({ port });
  await wire.pipeline('SET a 1', 'SET b 1 PX 1000', 'SET c 1 PX 4000', 'SET gone 1 PX 500');
  await store.set(7, 'not on the wire');
  scheduler.advance(500);
  const counts = '# Keyspace\r\ndb0:keys=3,expires=2,avg_ttl=2000\r\n';
  expect(await wire.call('INFO')).toContain(counts);
  await store.set('a', 'x'.repeat(2 ** 21));
  expect(await wire.call('INFO', 'all')).not.toContain('db0');
  expect(await wire.call('INFO', 'keyspace')).toBe(bulk(counts));
});

test.each(['EVAL x 0', 'evalsha x 0', 'EVAL_RO x 0', 'SCRIPT LOAD x', 'FCALL f 0'])(
  '%s says that there is no scripting',
  async (request) => {
    const [reply] = await (await dial(await served())).pipeline(request);
    expect(reply).toMatch(/^-ERR unknown command .* no scripting/);
  },
);
