import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { connect as connectTls, createServer as createTlsServer } from 'node:tls';
import { memoryDevice } from 'tidelog/devices';
import { expect, onTestFinished, test } from 'vitest';
import { describeWithOpenssl, selfSigned } from '../server/certificates.js';
import { bulk, dial, encode, HOST, OK, Wire } from '../server/wire.js';
import { intercepted, nonBlocking } from '../support/devices.js';
import { keyIn, type Pair, pairOfNodes } from './nodes.js';

const [HERE, THERE] = [keyIn(0), keyIn(1)];
const TRYAGAIN = expect.stringMatching(/^-TRYAGAIN /);
const UNCERTAIN = expect.stringMatching(/^-UNCERTAIN /);

/** A pair under `fsync: 'always'` whose syncs wait, from `hold()` until `release()`. */
async function pairWithGate(forwardTimeoutMs?: number) {
  let gate: Promise<void> | undefined;
  let release = (): void => {};
  const device = () =>
    nonBlocking(
      intercepted(memoryDevice(), async (call, proceed) => {
        if (call === 'sync') await gate;
        return proceed();
      }),
    );
  const serve = () => ({ fsync: 'always' as const });
  const pair = await pairOfNodes({ serve, store: () => ({ device: device() }), forwardTimeoutMs });
  onTestFinished(() => release());
  const hold = () => void (gate = new Promise((resolve) => (release = resolve)));
  return { ...pair, hold, release: () => release() };
}

/** Puts a relay in front of the second node, which can lose its replies or cut its connections. */
async function relay({ members }: Pair) {
  const { port } = members[1];
  const sockets: Socket[] = [];
  const control = { isMute: false, cut: () => sockets.splice(0).forEach((each) => each.destroy()) };
  const server = createServer((near) => {
    const far = connect(port, HOST);
    sockets.push(...[near, far].map((each) => each.on('error', () => {})));
    near.pipe(far).on('data', (chunk) => control.isMute || near.write(chunk));
  });
  await once(server.listen(0, HOST), 'listening');
  onTestFinished(() => (control.cut(), void server.close()));
  Object.assign(members[1], { port: (server.address() as AddressInfo).port });
  return control;
}

test('with no owner, commands fail as retryable, and a spanning write touches nothing', async () => {
  const { port, owners, nodes } = await pairOfNodes();
  const wire = await dial({ port });
  await wire.call('SET', HERE, 1);
  await nodes[1].detach(1);
  expect(await wire.pipeline(`SET ${THERE} 1`, 'KEYS *')).toEqual([TRYAGAIN, TRYAGAIN]);
  expect(await wire.call('DEL', `${HERE}2`, THERE)).toEqual(UNCERTAIN);
  owners[1] = undefined;
  const replies = await wire.pipeline(`DEL ${HERE} ${THERE}`, 'FLUSHALL', 'SAVE', `GET ${HERE}`);
  expect(replies).toEqual([TRYAGAIN, TRYAGAIN, TRYAGAIN, bulk('1')]);
  expect(await wire.call('CLUSTER', 'INFO')).toContain('cluster_state:fail');
});

test.each([0, 1])(
  'a failed guard stops reads, and acknowledges no write (%i)',
  async (partition) => {
    const pair = await pairWithGate();
    const [wire, key] = [await dial(pair), keyIn(partition)];
    pair.hold();
    const writing = wire.call('SET', key, 1);
    await expect.poll(() => pair.stores[partition].getSync(key)).toBe('1');
    pair.isCertain[partition] = false;
    pair.release();
    expect(await writing).toEqual(UNCERTAIN);
    expect(await wire.pipeline(`GET ${key}`, `INCR ${key}`)).toEqual([TRYAGAIN, TRYAGAIN]);
    expect(pair.stores[partition].getSync(key)).toBe('1');
  },
);

test.each([0, 1])(
  'CLUSTER INFO is not ok while the guard of partition %i fails',
  async (partition) => {
    const pair = await pairOfNodes();
    const wire = await dial(pair);
    pair.isCertain[partition] = false;
    expect(await wire.call('CLUSTER', 'INFO')).toMatch(/state:fail.*slots_ok:12288/s);
    pair.isCertain[partition] = true;
    expect((await wire.pipeline('MULTI', 'CLUSTER INFO', 'EXEC'))[2]).toContain('cluster_state:ok');
  },
);

test('without links, CLUSTER INFO fails on the port that forwards, and not for cluster clients', async () => {
  const pair = await pairOfNodes({ forwardTimeoutMs: 100 });
  (await relay(pair)).isMute = true;
  expect(await (await dial(pair)).call('CLUSTER', 'INFO')).toContain('cluster_state:fail');
  expect(await (await dial(pair.nodes[0])).call('CLUSTER', 'INFO')).toContain('cluster_state:ok');
});

test('a partition moves with its writes answered, and a watch on it then fails', async () => {
  const { nodes, stores, owners, members, ...pair } = await pairWithGate();
  const [wire, watcher] = [await dial(pair), await dial(pair)];
  await watcher.call('WATCH', `${THERE}2`);
  pair.hold();
  const writing = wire.call('SET', THERE, 1);
  await expect.poll(() => stores[1].getSync(THERE)).toBe('1');
  const detached = nodes[1].detach(1);
  pair.release();
  await detached;
  nodes[0].attach(1, stores[1]);
  owners[1] = members[0];
  expect([await writing, await wire.call('GET', THERE)]).toEqual([OK, bulk('1')]);
  expect((await watcher.pipeline('MULTI', `INCR ${THERE}`, 'EXEC'))[2]).toBe('*-1\r\n');
});

test('listeners are told to read again when a partition gets a new owner', async () => {
  const { nodes, stores, port } = await pairOfNodes();
  const listener = await dial({ port });
  await listener.call('SUBSCRIBE', '__keyevent@0__:trim');
  await nodes[0].detach(0);
  nodes[1].attach(0, stores[0]);
  expect(await listener.read()).toContain('trim');
});

test('only a few writes that bring back a value are forwarded at once', async () => {
  const pair = await pairOfNodes();
  const link = await relay(pair);
  const wire = await dial(pair);
  await wire.call('GET', THERE);
  link.isMute = true;
  const replies = wire.pipeline(...Array.from({ length: 40 }, (_, i) => `SET ${THERE} ${i} get`));
  await expect.poll(() => pair.stores[1].getSync(THERE)).toBe('31');
  link.cut();
  link.isMute = false;
  await replies;
});

test('a slow write outlasts the timeout, and holds up only the PUBLISH after it', async () => {
  const pair = await pairWithGate(250);
  const [wire, listener, other] = [await dial(pair), await dial(pair), await dial(pair)];
  await listener.call('SUBSCRIBE', 'news');
  pair.hold();
  const replies = wire.pipeline(`SET ${THERE} 1`, 'PUBLISH news second');
  await new Promise((resolve) => setTimeout(resolve, 500));
  expect(await other.pipeline(`GET ${THERE}`, 'PUBLISH news first')).toEqual([bulk('1'), ':1\r\n']);
  expect(await listener.read()).toContain('first');
  pair.release();
  expect(await replies).toEqual([OK, ':1\r\n']);
});

test.each(['breaks', 'goes silent'])('a write on a link that %s is not sent again', async (how) => {
  const pair = await pairOfNodes({ forwardTimeoutMs: how === 'breaks' ? 30_000 : 300 });
  const link = await relay(pair);
  const wire = await dial(pair);
  await expect.poll(() => wire.call('SET', THERE, 0)).toBe(OK);
  link.isMute = true;
  const replies = wire.pipeline(`INCR ${THERE}`, `GET ${THERE}`, `SET ${HERE} 1`);
  await expect.poll(() => pair.stores[1].getSync(THERE)).toBe('1');
  if (how === 'breaks') link.cut();
  expect(await replies).toEqual([UNCERTAIN, TRYAGAIN, OK]);
  link.isMute = false;
  await expect.poll(() => wire.call('GET', THERE)).toBe(bulk('1'));
});

test('a malformed frame ends only its own link', async () => {
  const { nodes, port } = await pairOfNodes();
  for (const frame of ['1 run 1 2 GET', '1 run 1 2 QUIT', '1 exec 0 2 -1', '1 watch', '1 x']) {
    const wire = await dial(nodes[1]);
    expect(await wire.call('CLUSTER', 'LINK', '1')).toBe(OK);
    wire.socket.end(encode(frame.split(' ')));
    await wire.closed;
  }
  expect(await (await dial({ port })).call('SET', THERE, 1)).toBe(OK);
});

test('links give the password, and a wrong one is reported without being shown', async () => {
  const same = await dial(await pairOfNodes({ serve: () => ({ password: 'sésame' }) }));
  expect(await same.call('CLUSTER', 'LINK', '1')).toMatch(/^-NOAUTH/);
  expect(await same.pipeline('AUTH s\xc3\xa9same', `SET ${THERE} 1`)).toEqual([OK, OK]);

  const pair = await pairOfNodes({ serve: (node) => ({ password: `hunter${node}` }) });
  const wire = await dial(pair);
  expect(await wire.pipeline('AUTH hunter0', `SET ${THERE} 1`)).toEqual([OK, TRYAGAIN]);
  const errors = pair.events.flatMap((event) =>
    event.type === 'error' ? event.error.message : [],
  );
  expect(errors).toEqual([expect.stringContaining('WRONGPASS')]);
  expect(errors[0]).not.toContain('hunter');
});

describeWithOpenssl('links with TLS', () => {
  test('send the name of the host', async () => {
    const tls = selfSigned();
    const { port, members } = await pairOfNodes({ serve: () => ({ tls }) });
    const peer = createTlsServer(tls);
    await once(peer.listen(0, HOST), 'listening');
    onTestFinished(() => void peer.close());
    Object.assign(members[1], { host: 'localhost', port: (peer.address() as AddressInfo).port });
    const reply = new Wire(connectTls({ host: HOST, port, ca: tls.cert })).call('GET', THERE);
    const [socket] = await once(peer, 'secureConnection');
    expect(socket.servername).toBe('localhost');
    socket.destroy();
    expect(await reply).toEqual(TRYAGAIN);
  });

  test('trust the same certificate or one that the ca signed, and no other', async () => {
    const [a, b, client] = [selfSigned(), selfSigned(), selfSigned()];
    const all = Buffer.concat([a.cert, b.cert, client.cert]);
    const cases = [
      { pair: [a, a], ca: undefined, reply: OK },
      { pair: [a, a], ca: client.cert, reply: OK },
      { pair: [a, b], ca: all, reply: OK },
      { pair: [a, b], ca: undefined, reply: TRYAGAIN },
    ];
    for (const { pair, ca, reply } of cases) {
      const { port } = await pairOfNodes({ serve: (node) => ({ tls: { ...pair[node], ca } }) });
      const set = (identity: object) =>
        new Wire(connectTls({ host: HOST, port, ca: a.cert, ...identity })).call('SET', THERE, 1);
      expect(await set(client)).toEqual(reply);
      if (!ca) continue;
      await expect(set({})).rejects.toThrow('closed');
      await expect(set(selfSigned())).rejects.toThrow('closed');
    }
  });
});
