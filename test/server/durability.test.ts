import { open } from 'tidelog';
import { type Fault, faultyDevice } from 'tidelog/devices/testing';
import { serve } from 'tidelog/server';
import { expect, test } from 'vitest';
import { startScript } from '../support/script.js';
import { collect, contents, openForTest, TINY } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { bulk, dial, OK, served } from './wire.js';

const SERVER = `
  import { open } from 'tidelog';
  import { serve } from 'tidelog/server';
  const { path, fsync, durability } = JSON.parse(process.argv[1]);
  const store = await open({ path, durability, ...${JSON.stringify(TINY)} });
  console.log((await serve(store, { port: 0, fsync })).port);`;

/** Runs each client's requests over and over, and kills the server in the middle of them. */
async function killUnderLoad(
  settings: object,
  loops: string[][],
  rounds: number,
): Promise<number[]> {
  const script = startScript(SERVER, { args: [JSON.stringify(settings)] });
  const port = Number(await script.line(/^\d+$/));
  const acknowledged = loops.map(() => 0);
  const clients = loops.map(async (requests, i) => {
    const wire = await dial({ port });
    for (;;) {
      const replies = await wire.pipeline(...requests).catch(() => undefined);
      if (!replies) return;
      expect(replies.join('')).not.toContain('-ERR');
      acknowledged[i]++;
      if (Math.min(...acknowledged) >= rounds) script.child.kill('SIGKILL');
    }
  });
  await Promise.all([...clients, script.ended]);
  expect(Math.min(...acknowledged)).toBeGreaterThanOrEqual(rounds);
  return acknowledged;
}

test.each([{ fsync: 'always' }, { durability: 'process' }])(
  'with %j, kill -9 loses no acknowledged write, and no part of a transaction',
  async (settings) => {
    const path = tempDirectory();
    const filler = `SET filler ${'x'.repeat(6000)}`;
    const loops = [0, 1, 2, 3].map((i) =>
      i % 2 ? [`INCR a${i}`] : ['MULTI', `INCR a${i}`, filler, `INCR b${i}`, 'EXEC'],
    );
    const acknowledged = await killUnderLoad({ path, ...settings }, loops, 30);
    const store = await openForTest(path);
    for (const [i, count] of acknowledged.entries()) {
      expect([count, count + 1]).toContain(Number(await store.get(`a${i}`)));
      if (i % 2 === 0) expect(await store.get(`b${i}`)).toBe(await store.get(`a${i}`));
    }
  },
);

/** A server whose device, once `arm` is called, meets a fault at the nth change after that. */
async function faultyServer(seed: number, fault: Fault, only?: string) {
  let countdown = Infinity;
  const device = faultyDevice({
    seed,
    blocking: seed % 2 === 0,
    fault: ({ method }) =>
      method !== 'read' && method === (only ?? method) && --countdown === 0 ? fault : undefined,
  });
  const store = await open({ device, ...TINY });
  const server = await serve(store, { port: 0, fsync: 'always' });
  return { device, store, server, arm: (n: number) => (countdown = n) };
}

test('wherever the power fails, a transaction that flushes and writes is whole or absent', async () => {
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const before = new Map([['old', '1']]);
  const after = new Map(names.map((name) => [name, name.repeat(3500)]));
  const outcomes = new Set<number>();
  for (let n = 1, hasCrashed = true; hasCrashed; n++) {
    const { device, store, server, arm } = await faultyServer(n, 'powerLoss');
    const wire = await dial(server);
    await wire.call('SET', 'old', 1);
    arm(n);
    const sets = [...after].map((pair) => ['SET', ...pair]);
    const reply = (await wire.pipeline('MULTI', 'FLUSHALL', ...sets, 'EXEC')).at(-1)!;
    hasCrashed = device.crashed;
    arm(Infinity);
    const restarted = device.restart();
    await Promise.allSettled([server.close(), store.close()]);
    const found = await contents(await openForTest({ device: restarted, ...TINY }));
    expect(reply.startsWith('*') ? [after] : [before, after], `seed ${n}`).toContainEqual(found);
    outcomes.add(found.size);
  }
  expect(outcomes.size).toBe(2);
});

test('a write whose sync fails is not acknowledged, and reads go on', async () => {
  const { store, server, arm } = await faultyServer(1, 'fail', 'sync');
  const events = collect(server.events$);
  const wire = await dial(server);
  await wire.call('SET', 'kept', 1);
  arm(1);
  expect(await wire.call('SET', 'a', 1)).toMatch(/^-ERR IO/);
  const [set, ...reads] = await wire.pipeline('SET b 1', 'GET kept', 'STRLEN kept');
  expect(set).toMatch(/^-ERR IO/);
  expect(reads).toEqual([bulk('1'), ':1\r\n']);
  expect(events.filter(({ type }) => type === 'error')).toHaveLength(1);
  await expect(server.close()).rejects.toMatchObject({ code: 'IO' });
  await expect(store.close()).rejects.toMatchObject({ code: 'IO' });
});

test.each(['always', 'everysec'] as const)(
  'with fsync %s, INFO reports a full disk until writes work again',
  async (fsync) => {
    const device = faultyDevice({ seed: 1 });
    const { store, port } = await served({ fsync }, { device, commitInterval: false });
    const wire = await dial({ port });
    const status = async () => /aof_last_write_status:(\w+)/.exec(await wire.call('INFO'))![1];
    expect(await status()).toBe('ok');
    device.setCapacity(device.usedBytes);
    expect(await wire.call('SET', 'a', 1)).toMatch(fsync === 'always' ? /^-ERR IO/ : OK);
    await expect.poll(status, { timeout: 10_000 }).toBe('err');
    expect(await wire.call('SET', 'b', 1)).toMatch(/^-ERR IO/);
    const { commits } = store.stats();
    device.setCapacity(Infinity);
    await expect.poll(status, { timeout: 10_000 }).toBe('ok');
    await expect.poll(() => store.stats().commits, { timeout: 10_000 }).toBeGreaterThan(commits);
    expect(await wire.pipeline('SET b 1', 'GET a')).toEqual([OK, bulk('1')]);
  },
);

test('a read-only store is served for reading, and a write is no failure of the server', async () => {
  const path = tempDirectory();
  await (await openForTest({ path, durability: 'disk' })).set('a', '1');
  const { server, events } = await served({}, { path, readOnly: true });
  const wire = await dial(server);
  expect(await wire.call('SET', 'a', 2)).toMatch(/^-ERR READ_ONLY/);
  expect(await wire.call('GET', 'a')).toBe(bulk('1'));
  expect(await wire.call('INFO', 'persistence')).toContain('aof_last_write_status:ok');
  await server.close();
  expect(events.map(({ type }) => type)).not.toContain('error');
});
