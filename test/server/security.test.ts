import { connect, type ConnectionOptions } from 'node:tls';
import { expect, test } from 'vitest';
import { describeWithOpenssl, selfSigned } from './certificates.js';
import { bulk, dial, HOST, OK, served, Wire } from './wire.js';

test('neither the password nor a guess at it shows in an event or a reply', async () => {
  const { port, events } = await served({ password: 'hunter2' });
  const wire = await dial({ port });
  const replies = await wire.pipeline(
    ...['AUTH hunter1', 'HELLO 3 AUTH hunter3 hunter2', 'AUTH hunter2'],
    ...['CONFIG GET *', 'INFO', 'CLIENT LIST'],
  );
  expect(events.map(({ type }) => type)).toEqual(['connect', 'authFailure', 'authFailure']);
  expect(JSON.stringify([events, replies])).not.toContain('hunter');
});

test('only AUTH, HELLO, QUIT and RESET run before authentication', async () => {
  const { port, store } = await served({ password: 'p' });
  const [admin, stranger] = [await dial({ port }), await dial({ port })];
  const [, list] = await admin.pipeline('AUTH p', 'COMMAND LIST');
  const names = list.split('\r\n').filter((line) => /^[a-z]/.test(line));
  const allowed = ['auth', 'hello', 'quit', 'reset'];
  expect(names).toEqual(expect.arrayContaining([...allowed, 'set', 'client|kill']));
  const requests = names
    .filter((name) => !allowed.includes(name))
    .flatMap((name) => [0, 1, 2, 3].map((n) => name.replace('|', ' ') + ' 1'.repeat(n)));
  for (const reply of await stranger.pipeline(...requests)) {
    expect(reply).toMatch(/NOAUTH|wrong number|unknown subcommand/);
  }
  expect(store.stats().writes).toBe(0);
});

test('a client that gives no password in time is dropped', async () => {
  const { port, events } = await served({ password: 'p', authTimeout: 300 });
  const member = await dial({ port });
  await member.call('AUTH', 'p');
  await (
    await dial({ port })
  ).closed;
  await expect.poll(() => events.at(-1)).toMatchObject({ client: 2, reason: 'timeout' });
  expect(await member.call('SET', 'a', 1)).toBe(OK);
});

test("the body of a web page's request is not run", async () => {
  const { port, store } = await served();
  const wire = await dial({ port });
  await wire.write('PUT / HTTP/1.1\r\nHost: localhost\r\n\r\nSET a 1\r\n').closed;
  expect(await store.count()).toBe(0);
});

describeWithOpenssl('TLS', () => {
  const secure = (options: ConnectionOptions): Wire =>
    new Wire(connect({ host: HOST, ...options }));

  test('serves TLS clients, and refuses plaintext ones', async () => {
    const tls = selfSigned();
    const { port, events, store } = await served({ tls, fsync: 'always' });
    expect(await (await dial({ port })).write('SET plain 1\r\n').closed).not.toContain('OK');
    await expect.poll(() => events).toMatchObject([{ type: 'refuse', reason: 'tls' }]);
    const wire = secure({ port, ca: tls.cert });
    wire.socket.end('SET a 1\r\nGET a\r\n');
    expect(await wire.closed).toBe(OK + bulk('1'));
    expect(await store.count()).toBe(1);
  });

  test('with a ca, serves only clients whose certificate the ca signed', async () => {
    const [own, member, stranger] = [selfSigned(), selfSigned(), selfSigned()];
    const { port } = await served({ tls: { ...own, ca: member.cert } });
    const ping = (identity: object) => secure({ port, ca: own.cert, ...identity }).call('PING');
    expect(await ping(member)).toBe('+PONG\r\n');
    await expect(ping(stranger)).rejects.toThrow('closed');
    await expect(ping({})).rejects.toThrow('closed');
  });

  test('a handshake that never comes times out, and does not hold up closing', async () => {
    const tls = selfSigned();
    expect(await (await dial(await served({ tls, authTimeout: 50 }))).closed).toBe('');
    const { server } = await served({ tls, authTimeout: '1h' });
    const waiting = await dial(server);
    await secure({ port: server.port, ca: tls.cert }).call('PING');
    await server.close();
    expect(await waiting.closed).toBe('');
  });
});
