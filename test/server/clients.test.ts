import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { createClient, WatchError } from 'redis';
import { expect, onTestFinished, test } from 'vitest';
import { describeWithRedis } from './redis.js';
import { encode, HOST, served } from './wire.js';

const password = 'sésame';
const BINARY = Buffer.from([0, 255, 13, 10]);

test.each([2, 3] as const)('ioredis works in RESP%i', async (protocol) => {
  const { port } = await served({ password });
  const redis = new Redis({ host: HOST, port, password, protocol, connectionName: 'main' });
  const listener = redis.duplicate();
  onTestFinished(() => [redis, listener].forEach((each) => each.disconnect()));

  await redis.set(BINARY, BINARY, 'EX', 1000);
  expect(await redis.getBuffer(BINARY)).toEqual(BINARY);
  expect(await redis.client('GETNAME')).toBe('main');
  expect(await redis.multi().incr('n').incrby('n', 4).get('absent').exec()).toEqual([
    [null, 1],
    [null, 5],
    [null, null],
  ]);

  const names = Array.from({ length: 300 }, (_, i) => `user:${i}`);
  await redis.pipeline(names.map((name) => ['set', name, name])).exec();
  const pages = await redis.scanStream({ match: 'user:*', count: 40 }).toArray();
  expect(new Set(pages.flat())).toEqual(new Set(names));

  await listener.psubscribe('news.*');
  const heard = once(listener, 'pmessage');
  expect(await redis.publish('news.tide', 'high')).toBe(1);
  expect(await heard).toEqual(['news.*', 'news.tide', 'high']);
  expect(await redis.quit()).toBe('OK');
});

test.each([2, 3] as const)('node-redis works in RESP%i', async (RESP) => {
  const { port, store } = await served({ password });
  const redis = await createClient({ socket: { host: HOST, port }, password, RESP }).connect();
  const listener = await redis.duplicate().connect();
  onTestFinished(() => [redis, listener].forEach((each) => each.destroy()));

  await redis.mSet({ a: 'é', b: '2' });
  expect(await redis.mGet(['a', 'absent'])).toEqual(['é', null]);
  expect(await redis.configGet('appendfsync')).toEqual({ appendfsync: 'everysec' });
  expect(await redis.info('server')).toContain('redis_version:7.0');
  expect(await redis.clientInfo()).toMatchObject({ id: 1, db: 0 });
  expect(await redis.commandInfo(['mset'])).toMatchObject([{ name: 'mset', arity: -3, step: 2 }]);
  expect(Number((await redis.time())[0])).toBeGreaterThan(1.7e9);

  await redis.watch('b');
  await store.set('b', '7');
  await expect(redis.multi().incr('b').exec()).rejects.toThrow(WatchError);
  expect(await redis.multi().incr('b').exec()).toEqual([8]);

  const heard: string[] = [];
  await listener.subscribe('tide', (message) => heard.push(message));
  await redis.publish('tide', 'low');
  await expect.poll(() => heard).toEqual(['low']);
});

describeWithRedis("Redis's own tools", () => {
  async function run(program: string, port: number, args: string[], input = ''): Promise<string> {
    const all = ['-h', HOST, '-p', String(port), ...args];
    const running = promisify(execFile)(program, all, { timeout: 30_000 });
    running.child.stdin!.on('error', () => {}).end(input);
    const { stdout, stderr } = await running;
    return stdout + stderr;
  }

  test('redis-cli runs commands, loads in bulk and scans', async () => {
    const { port, store } = await served();
    const cli = (args: string[], input?: string) => run('redis-cli', port, args, input);
    expect(await cli([], 'set a "b c"\nget a\n')).toBe('OK\nb c\n');
    expect(await cli(['-3', 'get', 'a'])).toBe('b c\n');
    const sets = Array.from({ length: 5000 }, (_, i) => encode(['SET', `k${i}`, i]));
    expect(await cli(['--pipe'], sets.join(''))).toContain('errors: 0, replies: 5000');
    expect(await cli(['--scan', '--pattern', 'k4999'])).toBe('k4999\n');
    expect(await store.count()).toBe(5001);
  });

  test('redis-benchmark runs without a warning, and every increment counts', async () => {
    const { port, store } = await served();
    const args = ['-t', 'ping,set,get,incr,mset', '-n', '400', '-c', '10', '--csv'];
    expect(await run('redis-benchmark', port, args)).not.toMatch(/warn|err/i);
    expect(await store.get('counter:__rand_int__')).toBe('400');
  });
});
