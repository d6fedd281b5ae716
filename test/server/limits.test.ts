import { take } from 'rxjs';
import { expect, test } from 'vitest';
import { bulk, dial, encode, OK, served } from './wire.js';

const KIB = 'x'.repeat(1024);
const MIB = KIB.repeat(1024);

test('a client beyond maxClients is told so, and gets in once another has left', async () => {
  const { port, events } = await served({ maxClients: 1 });
  const first = await dial({ port });
  expect(await (await dial({ port })).closed).toBe('-ERR max number of clients reached\r\n');
  await first.call('QUIT');
  await expect
    .poll(() => events.map(({ type }) => type))
    .toEqual(['connect', 'refuse', 'disconnect']);
  expect(await (await dial({ port })).call('PING')).toBe('+PONG\r\n');
});

test.each([
  ['malformed', '*1\r\n:5\r\n'],
  ['too long', encode(['SET', 'b', MIB])],
  ['of too many words', encode(['DEL', 'a', 'b', 'c', 'd'])],
])('a request that is %s ends only its own connection', async (_, bytes) => {
  const { port, events, store } = await served({ maxRequestSize: '1 KiB', maxArguments: 4 });
  const [bystander, sender] = [await dial({ port }), await dial({ port })];
  const answer = await sender.write(`SET a 1\r\n${bytes}SET a 2\r\n`).closed;
  expect(answer).toMatch(/^\+OK\r\n-ERR Protocol error: .*\r\n$/);
  expect(await bystander.call('GET', 'a')).toBe(bulk('1'));
  expect(await store.count()).toBe(1);
  await expect.poll(() => events.at(-1)).toMatchObject({ client: 2, reason: 'protocol' });
});

test('a value that spans many socket reads arrives whole', async () => {
  const wire = await dial(await served());
  const value = `\xff${MIB.repeat(3)}\r\n`;
  const replies = await wire.pipeline(['SET', 'a', value], 'GET a');
  expect(replies[1] === bulk(value)).toBe(true);
});

test.each([
  ['maxQueuedCommands', ['SET a 1', 'SET b 1', 'SET c 1']],
  ['maxRequestSize', [`SET a ${KIB}`, `SET b ${KIB}`]],
])('a transaction beyond %s runs none of its commands', async (limit, commands) => {
  const wire = await dial(await served({ maxQueuedCommands: 2, maxRequestSize: '2 KiB' }));
  expect((await wire.pipeline('MULTI', ...commands)).at(-1)).toContain(limit);
  expect(await wire.call('EXEC')).toMatch(/^-EXECABORT/);
  expect(await wire.call('DBSIZE')).toBe(':0\r\n');
});

test('a short request cannot build a value or a reply beyond the limits', async () => {
  const { store, port } = await served({ maxRequestSize: '2 KiB', maxReplySize: '2 KiB' });
  const wire = await dial({ port });
  expect(await wire.call('SETRANGE', 'a', 2048, 'x')).toMatch(/^-ERR string exceeds maximum/);
  await wire.pipeline('MULTI', 'SETRANGE a 1500 x', 'SETRANGE b 1500 x');
  expect(await wire.call('EXEC')).toMatch(/^\*2\r\n:1501\r\n-ERR string exceeds maximum/);
  await store.set(KIB.repeat(3), '');
  await store.set('long', KIB.repeat(3));
  for (const reply of await wire.pipeline('MGET a a', 'GET long', 'GETDEL long', 'KEYS *')) {
    expect(reply).toMatch(/^-ERR reply exceeds maxReplySize/);
  }
  expect(await store.has('long')).toBe(true);
});

test('subscriptions and watched keys are limited', async () => {
  const wire = await dial(await served({ maxSubscriptions: 2 }));
  expect(await wire.pipeline('WATCH a b a', 'WATCH b')).toEqual([OK, OK]);
  for (const reply of await wire.pipeline('WATCH c', 'SUBSCRIBE a b c')) {
    expect(reply).toMatch(/^-ERR .* maxSubscriptions/);
  }
});

test.each(['WATCH', 'SUBSCRIBE'])(
  'the names that %s holds are limited in bytes too',
  async (verb) => {
    const wire = await dial(await served({ maxRequestSize: '2 KiB' }));
    const replies = await wire.pipeline([verb, `a${KIB}`], [verb, `a${KIB}`], [verb, `b${KIB}`]);
    expect(replies.map((reply) => /^-ERR .* maxRequestSize/.test(reply))).toEqual([
      false,
      false,
      true,
    ]);
  },
);

test('a client that does not read its replies is paused, and loses none', async () => {
  const { store, port } = await served({ maxOutputBuffer: '1 KiB' });
  const [slow, other] = [await dial({ port }), await dial({ port })];
  await store.set('big', KIB.repeat(256));
  slow.socket.pause();
  slow.write('GET big\r\nINCR n\r\n'.repeat(200));
  await expect.poll(() => other.call('CLIENT', 'LIST', 'ID', 1)).toMatch(/omem=[1-9]/);
  expect(Number(await store.get('n'))).toBeLessThan(200);
  slow.socket.resume();
  expect((await slow.readMany(400)).at(-1)).toBe(':200\r\n');
});

test('a subscriber that falls behind is dropped, and the publisher goes on', async () => {
  const { port, events } = await served({ maxOutputBuffer: '1 MiB' });
  const [slow, publisher] = [await dial({ port }), await dial({ port })];
  await slow.call('SUBSCRIBE', 'c');
  slow.socket.pause();
  let sent = 0;
  while (sent++ < 200 && (await publisher.call('PUBLISH', 'c', MIB)) === ':1\r\n');
  await expect.poll(() => events.at(-1)).toMatchObject({ client: 1, reason: 'slow' });
  expect(await publisher.call('PUBSUB', 'CHANNELS')).toBe('*0\r\n');
});

test('a long pipeline of slow commands yields to other clients', async () => {
  const { store, port } = await served();
  const [busy, other] = [await dial({ port }), await dial({ port })];
  await store.set('big', MIB);
  await other.call('PING');
  const between = new Promise<string>((resolve) => {
    store.changes$.pipe(take(1)).subscribe(() => resolve(other.call('GET', 'state')));
  });
  busy.write(`SET state begun\r\n${'STRLEN big\r\n'.repeat(4000)}SET state done\r\n`);
  expect(await between).toBe(bulk('begun'));
  await other.call('CLIENT', 'KILL', 'ID', 1);
});

test('an idle client is dropped, unless it is subscribed', async () => {
  const { port, events } = await served({ idleTimeout: 200 });
  const subscriber = await dial({ port });
  await subscriber.call('SUBSCRIBE', 'c');
  await (
    await dial({ port })
  ).closed;
  await expect.poll(() => events.at(-1)).toMatchObject({ client: 2, reason: 'timeout' });
  expect(await subscriber.call('PING')).toContain('pong');
});

test('a client that half-closes its socket still gets its replies', async () => {
  const wire = await dial(await served({ fsync: 'always' }));
  wire.socket.end('SET a 1\r\nDBSIZE\r\nGET a\r\nGET unfinished');
  expect(await wire.closed).toBe(`${OK}:1\r\n${bulk('1')}`);
});

test('CLIENT KILL ends another connection, whose transaction never runs', async () => {
  const { port, events } = await served();
  const [victim, admin] = [await dial({ port }), await dial({ port })];
  await victim.pipeline('WATCH a', 'MULTI', 'SET a 1');
  expect(await admin.call('CLIENT', 'KILL', 'ID', 1)).toBe(':1\r\n');
  await expect.poll(() => events.at(-1)).toMatchObject({ client: 1, reason: 'killed' });
  expect(await admin.call('EXISTS', 'a')).toBe(':0\r\n');
});
