import { connect } from 'tidelog/client';
import { expect, onTestFinished, test } from 'vitest';
import { dial, HOST, served } from '../server/wire.js';
import { collect, toArray } from '../support/stores.js';
import { keyIn, pairOfNodes } from './nodes.js';

const [HERE, THERE] = [keyIn(0), keyIn(1)];

async function clientOf({ port }: { port: number }, cluster: boolean) {
  const client = await connect<string>(`redis://${HOST}:${port}`, { cluster });
  onTestFinished(() => client.close());
  return client;
}

test.each([false, true])('every call spans the partitions, with cluster: %s', async (cluster) => {
  const pair = await pairOfNodes();
  const client = await clientOf(pair, cluster);
  const [values, changes] = [collect(client.watch(THERE)), collect(client.changes$)];
  const set = (key: string) => ({ type: 'set' as const, key, value: '1' });
  await client.set(HERE, 'a');
  await client.batch([set(THERE), set(`${THERE}2`)]);
  expect(await client.increment(THERE)).toBe(2);
  await expect(client.batch([set(HERE), set(THERE)])).rejects.toMatchObject({
    code: 'INVALID_KEY',
  });
  expect((await toArray(client.keys())).sort()).toEqual([HERE, THERE, `${THERE}2`].sort());
  await expect.poll(() => values.at(-1)).toBe('2');

  await (await dial(pair)).call('FLUSHALL');
  await expect.poll(() => changes.filter(({ type }) => type === 'trim').length).toBe(4);
  await expect.poll(() => values.at(-1)).toBeUndefined();
});

test('a cluster client skips the hop, and keeps a key’s order while its partition moves', async () => {
  const { nodes, stores, owners, members, port } = await pairOfNodes();
  const client = await clientOf({ port }, true);
  const commands = async () => Number((await client.stats()).total_commands_processed);
  const increments = async () => {
    const sums = [];
    for (let i = 0; i < 50; i++) {
      sums.push(client.increment(THERE));
      if (i % 2) await new Promise(setImmediate);
    }
    return Promise.all(sums);
  };
  await client.get(THERE);
  await nodes[1].detach(1);
  nodes[0].attach(1, stores[1]);
  owners[1] = members[0];
  const before = await commands();
  expect(await increments()).toEqual(Array.from({ length: 50 }, (_, i) => i + 1));
  expect((await commands()) - before).toBeLessThan(5);
});

test('with an owner away a call fails, and a watch waits for it', async () => {
  const pair = await pairOfNodes();
  const client = await clientOf(pair, true);
  await client.set(THERE, 'a');
  pair.isCertain[1] = false;
  const values = collect(client.watch(THERE));
  await expect(client.set(THERE, 'b')).rejects.toThrow('TRYAGAIN');
  await expect(client.get(THERE)).rejects.toMatchObject({ code: 'IO' });
  pair.isCertain[1] = true;
  await expect.poll(() => values, { timeout: 10_000 }).toEqual(['a']);
  await client.close();
  await expect(client.get(THERE)).rejects.toMatchObject({ code: 'CLOSED' });
});

test('a node’s own port is refused for listing, and a plain server needs no cluster', async () => {
  const own = await clientOf((await pairOfNodes()).nodes[0], false);
  await expect(toArray(own.keys())).rejects.toThrow('main port');
  expect(await (await clientOf(await served(), true)).increment('n')).toBe(1);
});
