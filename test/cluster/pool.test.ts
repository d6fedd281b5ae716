import { type ChildProcess, execFile, fork } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { promisify } from 'node:util';
import { Cluster } from 'ioredis';
import { firstValueFrom } from 'rxjs';
import { servePool } from 'tidelog/cluster';
import { expect, onTestFinished, test } from 'vitest';
import { linesOf, serving } from '../cli/command.js';
import { describeWithOpenssl, selfSigned } from '../server/certificates.js';
import { describeWithRedis } from '../server/redis.js';
import { bulk, dial, HOST, OK, served, Wire } from '../server/wire.js';
import { tempDirectory } from '../support/temp-directory.js';
import { keyIn } from './nodes.js';
import { SLOW_POLL, pooled } from './pools.js';

const [FIRST, SECOND] = [keyIn(0), keyIn(3)];

const pidOf = async (wire: Wire): Promise<number> =>
  Number(/process_id:(\d+)/.exec(await wire.call('INFO', 'server'))![1]);

test('connections are distributed round-robin, and the keys outlive a change of workers', async () => {
  const pool = await pooled();
  const wires = [await dial(pool), await dial(pool), await dial(pool)];
  const [a, b] = pool.workers().map(({ pid }) => pid);
  expect(await Promise.all(wires.map(pidOf))).toEqual([a, b, a]);
  const ids = await Promise.all(wires.map((wire) => wire.call('CLIENT', 'ID')));
  expect(new Set(ids).size).toBe(3);
  await wires[1].pipeline(...Array.from({ length: 100 }, (_, i) => `SET k${i} ${i}`));
  await expect(pooled({ path: pool.path })).rejects.toMatchObject({ code: 'LOCKED' });
  await pool.close();
  expect(() => process.kill(a, 0)).toThrow('ESRCH');

  await expect(pooled({ path: pool.path, partitions: 5 })).rejects.toThrow('with 4 partitions');
  const wire = await dial(await pooled({ path: pool.path, workers: 1, partitions: undefined }));
  expect(await wire.pipeline('DBSIZE', 'GET k99')).toEqual([':100\r\n', bulk('99')]);
});

test('the pool grows when every worker is full, and at the maximum refuses', async () => {
  const pool = await pooled({ workers: 1, clientsPerWorker: 1, workerGrowth: 2, maxWorkers: 3 });
  const wires = [await dial(pool)];
  expect(await wires[0].call('SET', FIRST, 1)).toBe(OK);
  expect(pool.workers()).toHaveLength(1);
  wires.push(await dial(pool));
  await expect.poll(() => pool.workers().length, SLOW_POLL).toBe(3);
  wires.push(await dial(pool));
  expect(new Set(await Promise.all(wires.map(pidOf))).size).toBe(3);
  expect(await wires[2].call('GET', FIRST)).toBe(bulk('1'));
  const ownsNothing = await dial(pool.workers()[2]);
  expect(await ownsNothing.pipeline('DBSIZE', 'RANDOMKEY', 'INFO keyspace')).toEqual([
    ':0\r\n',
    '$-1\r\n',
    bulk('# Keyspace\r\n'),
  ]);

  expect(await (await dial(pool)).closed).toBe('-ERR max number of clients reached\r\n');
  expect(pool.events).toContainEqual(expect.objectContaining({ type: 'refuse' }));
  wires[1].socket.destroy();
  await expect.poll(() => pool.workers().some(({ clients }) => clients === 0)).toBe(true);
  expect(await (await dial(pool)).call('GET', FIRST)).toBe(bulk('1'));
});

test('a killed worker comes back with every acknowledged write, while the other serves', async () => {
  const pool = await pooled({ fsync: 'always' });
  const [wire, , listener] = [await dial(pool), await dial(pool), await dial(pool)];
  await listener.call('SUBSCRIBE', '__keyevent@0__:trim');
  const victim = pool.workers()[1];
  const counts = { acknowledged: 0, uncertain: 0, refused: 0, afterwards: 0, elsewhere: 0 };
  for (let round = 0; counts.afterwards < 20; round++) {
    const sent = wire.pipeline(`INCR ${FIRST}`, ...Array(10).fill(`INCR ${SECOND}`));
    if (round === 5) process.kill(victim.pid, 'SIGKILL');
    const [own, ...replies] = await sent;
    expect(own).toBe(`:${++counts.elsewhere}\r\n`);
    for (const reply of replies) {
      expect(reply).toMatch(/^(:|-UNCERTAIN|-TRYAGAIN)/);
      counts[reply[0] === ':' ? 'acknowledged' : reply[1] === 'U' ? 'uncertain' : 'refused']++;
      if (reply[0] === ':' && counts.refused > 0) counts.afterwards++;
    }
  }
  const applied = Number((await wire.call('GET', SECOND)).split('\r\n')[1]);
  expect(applied).toBeGreaterThanOrEqual(counts.acknowledged);
  expect(applied).toBeLessThanOrEqual(counts.acknowledged + counts.uncertain);
  await expect
    .poll(() => pool.workers()[1])
    .toMatchObject({ port: victim.port, partitions: [2, 3] });
  expect(pool.events).toContainEqual(
    expect.objectContaining({ type: 'workerExit', pid: victim.pid }),
  );
  expect(await listener.read()).toContain('trim');
});

test('a stopped worker is reported and gets no clients, until it answers again', async () => {
  const pool = await pooled({ workerTimeout: false });
  const [stopped, other] = pool.workers();
  const own = await dial(other);
  process.kill(stopped.pid, 'SIGSTOP');
  onTestFinished(() => void process.kill(stopped.pid, 'SIGCONT'));
  const nextTwo = async () => Promise.all([await dial(pool), await dial(pool)].map(pidOf));
  expect(await nextTwo()).toEqual([other.pid, other.pid]);
  expect(pool.events).toContainEqual({ type: 'workerUnresponsive', worker: 0, pid: stopped.pid });
  for (const wire of [await dial(pool), own]) {
    expect(await wire.call('CLUSTER', 'INFO')).toMatch(/state:fail.*slots_pfail:8192/s);
    expect(await wire.call('CLUSTER', 'NODES')).toMatch(/master,fail\? .* disconnected 0-8191/);
  }

  process.kill(stopped.pid, 'SIGCONT');
  await expect.poll(nextTwo).toContain(stopped.pid);
  await expect.poll(() => own.call('CLUSTER', 'INFO')).toContain('cluster_state:ok');
  expect(pool.events).toContainEqual(expect.objectContaining({ type: 'workerReady', worker: 0 }));
});

test('a worker that stays stopped is logged by pid and replaced, and a new client is served', async () => {
  const flags = '--workers 1 --partitions 2 --fsync always --worker-timeout 2s';
  const server = await serving(['--dir', tempDirectory(), ...flags.split(' ')]);
  const wire = await dial(server);
  await wire.call('SET', FIRST, 1);
  const pid = await pidOf(wire);
  process.kill(pid, 'SIGSTOP');
  expect(await (await dial(server)).call('GET', FIRST)).toBe(bulk('1'));
  expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  const log = linesOf((await server.stop()).stdout).map((line) => JSON.parse(line));
  expect(log.filter((entry) => entry.pid === pid)).toMatchObject([
    { message: 'Worker ready' },
    { message: 'Worker not responding' },
    { message: 'Worker lost', error: expect.stringContaining('did not respond for 2 s') },
  ]);
});

test('a worker that is still starting when the pool closes never serves', async () => {
  const pool = await pooled({
    workers: 1,
    clientsPerWorker: 1,
    maxWorkers: 2,
    closeTimeout: '30s',
  });
  const [{ pid }] = pool.workers();
  await pidOf(await dial(pool));
  const spawned = new Promise<ChildProcess>((resolve) => {
    const hear = (message: unknown) => resolve((message as { process: ChildProcess }).process);
    subscribe('child_process', hear);
    onTestFinished(() => void unsubscribe('child_process', hear));
  });
  const [starting] = await Promise.all([spawned, dial(pool)]);
  // While the first is stopped the pool cannot finish closing, which gives the second time to start.
  process.kill(pid, 'SIGSTOP');
  const closed = pool.close();
  await Promise.race([once(starting, 'exit'), firstValueFrom(pool.events$)]);
  process.kill(pid, 'SIGCONT');
  await closed;
  expect(pool.events.map(({ type }) => type)).not.toContain('workerReady');
});

test('a worker whose partition has gone is tried again until that is back', async () => {
  const pool = await pooled({ workers: 1, fsync: 'always' });
  await (await dial(pool)).call('SET', SECOND, 1);
  const [partition, aside] = [join(pool.path, 'partition-0003'), join(pool.path, 'aside')];
  renameSync(partition, aside);
  process.kill(pool.workers()[0].pid, 'SIGKILL');
  await expect.poll(() => JSON.stringify(pool.events), SLOW_POLL).toContain('is missing');
  expect(existsSync(partition)).toBe(false);
  renameSync(aside, partition);
  expect(await (await dial(pool)).call('GET', SECOND)).toBe(bulk('1'));
});

test('the workers of a killed main process commit and end', async () => {
  const path = tempDirectory();
  const flags = ['serve', '--dir', path, '--port', '0', '--workers', '2', '--partitions', '4'];
  const main = fork('dist/cli/bin.js', flags, { silent: true });
  onTestFinished(() => void main.kill('SIGKILL'));
  let log = '';
  main.stdout!.on('data', (text) => (log += text));
  await expect.poll(() => log, SLOW_POLL).toContain('Worker ready');
  const wire = await dial({ port: Number(/"port":(\d+)/.exec(log)![1]) });
  await wire.pipeline(`SET ${FIRST} 1`, `SET ${SECOND} 2`);
  main.kill('SIGKILL');
  await Promise.all([once(main, 'exit'), wire.closed]);
  const again = await dial(await pooled({ path, workers: 1 }));
  expect(await again.call('MGET', FIRST, SECOND)).toBe(`*2\r\n${bulk('1')}${bulk('2')}`);
});

test('wrong options make no directory, and a failed start frees it', async () => {
  const path = tempDirectory();
  for (const wrong of [
    ...[{ workers: 0 }, { workers: 3, maxWorkers: 2 }, { partitions: 1025 }, { wrokers: 2 }],
    ...[{ announceHost: 'a b' }, { announceHost: 'a:1' }, { workerPort: 65_535 }],
    ...[{ workerTimeout: 20 }, { workerTimeout: 'soon' }],
  ]) {
    await expect(pooled({ path, ...wrong })).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  }
  await expect(servePool({ port: 0 } as never)).rejects.toThrow('path');
  expect(readdirSync(path)).toEqual([]);
  await expect(pooled({ path, memorySize: '32 KiB' })).rejects.toThrow('at least 64 KiB');
  const taken = { path, workers: 1, maxWorkers: 1, workerPort: (await served()).port };
  await expect(pooled(taken)).rejects.toThrow(/Another program has port \d+.*--worker-port/);
  await expect(pooled({ path, partitions: 2 })).rejects.toThrow('with 4 partitions');
});

describeWithOpenssl('with TLS and a password', () => {
  test('a connection to the main port uses TLS, is forwarded, and is no longer counted once closed', async () => {
    const tls = selfSigned();
    const pool = await pooled({ tls, password: 'p', announceHost: 'db.example' });
    const wire = new Wire(connectTls({ host: HOST, port: pool.port, ca: tls.cert }));
    expect(await wire.call('GET', SECOND)).toMatch(/^-NOAUTH/);
    expect(await wire.pipeline('AUTH p', `SET ${SECOND} 1`)).toEqual([OK, OK]);
    expect(await wire.call('CLUSTER', 'NODES')).toContain(' db.example:');
    wire.socket.destroy();
    await expect.poll(() => pool.workers().map(({ clients }) => clients)).toEqual([0, 0]);
  });
});

describeWithRedis('cluster clients', () => {
  test('ioredis and redis-cli go to the owner', async () => {
    const pool = await pooled();
    const cluster = new Cluster([{ host: HOST, port: pool.port }]);
    onTestFinished(() => cluster.disconnect());
    await Promise.all([cluster.set(FIRST, 1), cluster.set(SECOND, 2)]);
    expect(await cluster.multi().incr(SECOND).exec()).toEqual([[null, 3]]);
    expect(await Promise.all(cluster.nodes('master').map((node) => node.dbsize()))).toEqual([1, 1]);

    const flags = ['-c', '-h', HOST, '-p', String(pool.workers()[0].port), 'get', SECOND];
    expect((await promisify(execFile)('redis-cli', flags)).stdout).toBe('3\n');
  });
});
