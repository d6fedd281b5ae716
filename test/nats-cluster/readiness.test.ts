import { describe, expect, it, onTestFinished } from 'vitest';
import { eventually, freePorts, isSkipped } from '../nats/cluster.js';
import { loneServer } from '../nats/lone-server.js';
import { Fleet, type NodeProcess, PARTITIONS } from './fleet.js';
import { keyIn } from './writers.js';

const KEYS = Array.from({ length: PARTITIONS }, (_, partition) => keyIn(partition, 'key'));

const stateOf = async ({ client }: NodeProcess): Promise<string> =>
  /cluster_state:(\w+)/.exec(await client.cluster('INFO'))![1]!;

describe.skipIf(isSkipped)('a node that says it is ready', () => {
  it('answers for every key, and shows no dead process, after each restart', async () => {
    const { url } = await loneServer();
    const fleet = new Fleet(['--nats', url, '--lease-duration', '1500ms'], onTestFinished);
    const [portA, portB] = await freePorts(2);
    const start = (port: number) => fleet.add(['--worker-port', String(port)]);

    // No retries: the first answer after `Listening` must be right.
    async function expectReady(node: NodeProcess): Promise<void> {
      expect(await node.client.mget(KEYS)).toEqual(KEYS);
      expect(await stateOf(node)).toBe('ok');
      expect(node.holds).toHaveLength(PARTITIONS / 2);
      const ids = await Promise.all(fleet.nodes.map(({ client }) => client.cluster('MYID')));
      for (const { client } of fleet.nodes) {
        const shown = String(await client.cluster('NODES')).match(/^\w{40}/gm)!;
        expect(shown.sort()).toEqual(ids.sort());
      }
    }

    const [a, b] = [await start(portA!), await start(portB!)];
    for (const key of KEYS) await b.client.set(key, key);
    await fleet.remove(a, 'SIGKILL');
    expect(await stateOf(b)).toBe('fail');
    await eventually(async () => expect(await stateOf(b)).toBe('ok'));
    expect(await b.client.mget(KEYS)).toEqual(KEYS);
    await expectReady(await start(portA!));

    await fleet.remove(b, 'SIGKILL');
    await expectReady(await start(portB!));
  });
});
