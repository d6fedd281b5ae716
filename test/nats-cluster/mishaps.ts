import { expect } from 'vitest';
import { eventually, type NatsCluster } from '../nats/cluster.js';
import { type Fleet, type NodeProcess, PARTITIONS } from './fleet.js';
import { keyIn, type Writers } from './writers.js';

/** A cluster of two nodes or more, with clients writing. Each mishap leaves it so. */
export interface Scene {
  readonly nats: NatsCluster;
  readonly name: string;
  readonly fleet: Fleet;
  readonly writers: Writers;
}

/** Waits until all is well, and checks that nothing was lost or stale. */
export async function recovered({ fleet, writers }: Scene): Promise<void> {
  await fleet.balanced();
  await writers.progress();
  await writers.check(fleet.nodes.find(({ isPaused }) => !isPaused)!);
}

const oldest = ({ fleet }: Scene): NodeProcess => fleet.nodes[0]!;

export const replaceOwner = (signal: 'SIGKILL' | 'SIGTERM') => async (scene: Scene) => {
  const leaving = oldest(scene);
  const status = await scene.fleet.remove(leaving, signal);
  if (signal === 'SIGTERM') expect([status, leaving.holds]).toEqual([0, []]);
  await recovered(scene);
  await scene.fleet.add();
  await recovered(scene);
};

export async function pauseOwner(scene: Scene): Promise<void> {
  const [sleeper, other] = scene.fleet.nodes as [NodeProcess, NodeProcess];
  const key = keyIn(sleeper.holds[0]!, 'contested');
  const direct = scene.fleet.connect(sleeper.ownPort);
  await eventually(() => direct.set(key, 'old'));
  sleeper.setPaused(true);
  // These wait in its socket, and are the first thing that it sees on waking.
  const late = Promise.allSettled([direct.get(key), direct.set(key, 'from the former owner')]);
  await scene.fleet.balanced();
  await eventually(() => other.client.set(key, 'new'));
  sleeper.setPaused(false);
  for (const outcome of await late) {
    expect(outcome).toMatchObject({
      reason: { message: expect.stringMatching(/^(TRYAGAIN|MOVED)/) },
    });
  }
  await sleeper.logged('Gave up a partition');
  await recovered(scene);
  expect(await eventually(() => sleeper.client.get(key))).toBe('new');
}

export async function killLeader(scene: Scene): Promise<void> {
  const { nats, name } = scene;
  const connection = await nats.connect();
  const leader = await nats.leaderOf(connection, `tidelog-${name}-0-of-${PARTITIONS}`);
  await connection.close();
  await leader.kill();
  await recovered(scene);
  await leader.start();
}

export async function takeNatsAway(scene: Scene): Promise<void> {
  const { nats, fleet } = scene;
  await Promise.all(nats.nodes.map((server) => server.kill()));
  for (const node of fleet.nodes) {
    const key = keyIn(node.holds[0]!, 'unwritten');
    const direct = fleet.connect(node.ownPort);
    await eventually(async () => expect(await direct.get(key).catch(String)).toMatch(/TRYAGAIN/));
  }
  await Promise.all(nats.nodes.map((server) => server.start()));
  await recovered(scene);
}

/** A node that has never seen the data takes it all, which shows what NATS has kept. */
export async function replaceAll(scene: Scene): Promise<void> {
  const { fleet } = scene;
  await Promise.all(fleet.nodes.map((node) => fleet.remove(node, 'SIGKILL')));
  await Promise.all([fleet.add(), fleet.add()]);
  await recovered(scene);
}
