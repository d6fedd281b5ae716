import type { Options } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import type { ServeOptions } from 'tidelog/server';
import { expect, onTestFinished, test } from 'vitest';
import { type DeviceCall, intercepted, nonBlocking } from '../support/devices.js';
import { bulk, dial, OK, served } from './wire.js';

/** A server on a device whose calls of one kind can be held up. */
async function gated(call: DeviceCall, options?: ServeOptions, storeOptions?: Options) {
  let gate: Promise<void> | undefined;
  let release = (): void => {};
  let held = 0;
  const device = intercepted(memoryDevice(), async (name, proceed) => {
    if (name === call && gate) await (held++, gate);
    return proceed();
  });
  const all = await served(options, {
    device: nonBlocking(device),
    commitInterval: false,
    ...storeOptions,
  });
  onTestFinished(() => release());
  return {
    ...all,
    block: () => void (gate = new Promise((resolve) => (release = resolve))),
    reached: () => expect.poll(() => held, { interval: 2 }).toBeGreaterThan(0),
    unblock: () => release(),
  };
}

test('a device read holds up no other client, and its own replies keep their order', async () => {
  const rig = await gated('read');
  const [reader, other] = [await dial(rig), await dial(rig)];
  await reader.pipeline('SET cold 1', 'SET count 1');
  await rig.store.log.flushAndEvict();
  rig.block();
  const replies = reader.pipeline('GET cold', 'PING', 'INCR count', 'SET later 1');
  await rig.reached();
  expect(await other.pipeline('SET a 1', 'INCR a', 'EXISTS later')).toEqual([
    OK,
    ':2\r\n',
    ':0\r\n',
  ]);
  rig.unblock();
  expect(await replies).toEqual([bulk('1'), '+PONG\r\n', ':2\r\n', OK]);
});

test('a transaction that lists keys sees the keys of the moment it runs', async () => {
  const rig = await gated('read');
  const [lister, other] = [await dial(rig), await dial(rig)];
  await lister.call('MSET', 'a', 1, 'b', 1);
  await rig.store.log.flushAndEvict();
  rig.block();
  const replies = lister.pipeline('MULTI', 'SET mine 1', 'DBSIZE', 'KEYS [ab]', 'EXEC');
  await rig.reached();
  await other.call('MSET', 'c', 1, 'd', 1);
  await rig.store.delete('a');
  rig.unblock();
  expect((await replies).at(-1)).toBe(`*3\r\n${OK}:4\r\n*1\r\n${bulk('b')}`);
});

test('a transaction with FLUSHDB waits for earlier device reads, and can read the device itself', async () => {
  const rig = await gated('read');
  const wire = await dial(rig);
  await wire.call('MSET', 'a', 1, 'b', 2);
  await rig.store.log.flushAndEvict();
  const replies = await wire.pipeline(
    'GET a',
    'MULTI',
    'GET b',
    'FLUSHDB',
    'INCR b',
    'EXEC',
    'DBSIZE',
  );
  expect(replies[0]).toBe(bulk('1'));
  expect(replies.slice(-2)).toEqual([`*3\r\n${bulk('2')}${OK}:1\r\n`, ':1\r\n']);
});

test('with fsync always, replies wait for a sync that the clients share', async () => {
  const rig = await gated('sync', { fsync: 'always' });
  const [observer, ...writers] = await Promise.all(Array.from({ length: 21 }, () => dial(rig)));
  rig.block();
  let answered = 0;
  const writes = writers.map(async (wire, i) => {
    await wire.call(...(i % 2 ? ['SET', i, 'x'] : ['APPEND', i, 'x']));
    answered++;
  });
  await rig.reached();
  await expect.poll(() => observer.call('DBSIZE'), { interval: 2 }).toBe(':20\r\n');
  expect(answered).toBe(0);
  rig.unblock();
  await Promise.all(writes);
  expect(rig.store.stats().commits).toBeLessThanOrEqual(2);
});

test.each(['everysec', 'always'] as const)(
  "with durability 'disk' and fsync %s, a pipeline's replies wait for shared syncs",
  async (fsync) => {
    const rig = await gated('sync', { fsync }, { durability: 'disk' });
    const [observer, writer, transactor] = await Promise.all([dial(rig), dial(rig), dial(rig)]);
    rig.block();
    const sets = Array.from({ length: 20 }, (_, i) => (i % 2 ? `SET ${i} x` : `INCR ${i}`));
    const replies = [writer.pipeline(...sets), transactor.pipeline('MULTI', 'SET a 1', 'EXEC')];
    let answered = 0;
    for (const each of replies) void each.then(() => answered++);
    await rig.reached();
    await expect.poll(() => observer.call('DBSIZE'), { interval: 2 }).toBe(':21\r\n');
    expect([answered, writer.socket.bytesRead]).toEqual([0, 0]);
    rig.unblock();
    expect((await Promise.all(replies)).flat().join('')).not.toContain('-ERR');
    expect(rig.store.stats().commits).toBeLessThanOrEqual(3);
  },
);

test('long replies that wait for a sync count against maxOutputBuffer', async () => {
  const rig = await gated('sync', { fsync: 'always', maxOutputBuffer: '2 KiB' });
  const [wire, other] = [await dial(rig), await dial(rig)];
  await rig.store.set('long', 'x'.repeat(1024));
  rig.block();
  const replies = wire.pipeline('GETEX long', 'GETEX long', 'SET later 1');
  await rig.reached();
  expect(await other.call('EXISTS', 'later')).toBe(':0\r\n');
  rig.unblock();
  expect((await replies).at(-1)).toBe(OK);
});

test("everysec commits even if the store's own timer is off", async () => {
  const { store, port } = await served({}, { commitInterval: false });
  await (await dial({ port })).call('SET', 'a', 1);
  await expect.poll(() => store.stats().commits, { timeout: 30_000 }).toBe(1);
});

test('SAVE and BGSAVE take checkpoints', async () => {
  const rig = await gated('sync');
  const wire = await dial(rig);
  expect(await wire.pipeline('SET a 1', 'SAVE')).toEqual([OK, OK]);
  const [first] = await rig.store.checkpoints();
  rig.block();
  expect(await wire.pipeline('SET a 2', 'BGSAVE', 'BGSAVE')).toEqual([
    OK,
    '+Background saving started\r\n',
    '-ERR Background save already in progress\r\n',
  ]);
  rig.unblock();
  await rig.server.close();
  expect((await rig.store.checkpoints()).at(-1)!.token).not.toBe(first.token);
});

test('close answers the requests in progress, and commits them', async () => {
  const rig = await gated('read');
  const [wire, idle] = [await dial(rig), await dial(rig)];
  await wire.call('SET', 'n', 1);
  await rig.store.log.flushAndEvict();
  rig.block();
  wire.write('INCR n\r\nINCR n\r\n');
  await rig.reached();
  const closed = rig.server.close();
  await idle.closed;
  rig.unblock();
  expect(await wire.closed).toBe(':2\r\n:3\r\n');
  await closed;
  expect(rig.store.stats().commits).toBe(1);
});

test('close gives up on a client that does not read its replies', async () => {
  const { server, store, events } = await served({ closeTimeout: 50, maxOutputBuffer: '1 MiB' });
  const wire = await dial(server);
  await store.set('big', 'x'.repeat(2 ** 20));
  wire.socket.pause();
  wire.write('GET big\r\n'.repeat(100));
  await expect.poll(() => store.stats().reads).toBeGreaterThan(0);
  await server.close();
  expect(events.at(-1)).toMatchObject({ type: 'disconnect', reason: 'shutdown' });
});
