import { expect } from 'vitest';
import { eventually, type NatsCluster } from '../nats/cluster.js';
import { type Fleet, type NodeProcess, PARTITIONS } from './fleet.js';
import { keyIn, type Writers } from './writers.js';

/** A cluster of two nodes or more, with clients writing. Each fault leaves it so. */
export interface Scenario {
  readonly nats: NatsCluster;
  readonly name: string;
  readonly fleet: Fleet;
  readonly writers: Writers;
}

/** Waits until all is well, and checks that nothing was lost or stale. */
export async function recovered({ fleet, writers }: Scenario): Promise<void> {
  await fleet.balanced();
  await writers.progress();
  await writers.check(fleet.nodes.find(({ isPaused }) => !isPaused)!);
}

const oldest = ({ fleet }: Scenario): NodeProcess => fleet.nodes[0]!;

export const replaceOwner = (signal: 'SIGKILL' | 'SIGTERM') => async (scenario: Scenario) => {
  const leaving = oldest(scenario);
  const status = await scenario.fleet.remove(leaving, signal);
  if (signal === 'SIGTERM') expect([status, leaving.holds]).toEqual([0, []]);
  await recovered(scenario);
  await scenario.fleet.add();
  await recovered(scenario);
};

export async function pauseOwner(scenario: Scenario): Promise<void> {
  const [paused, other] = scenario.fleet.nodes as [NodeProcess, NodeProcess];
  const key = keyIn(paused.holds[0]!, 'contested');
  const direct = scenario.fleet.connect(paused.ownPort);
  await eventually(() => direct.set(key, 'old'));
  paused.setPaused(true);
  // These wait in its socket, and are the first thing that it sees on waking.
  const late = Promise.allSettled([direct.get(key), direct.set(key, 'from the former owner')]);
  await scenario.fleet.balanced();
  await eventually(() => other.client.set(key, 'new'));
  paused.setPaused(false);
  for (const outcome of await late) {
    expect(outcome).toMatchObject({
      reason: { message: expect.stringMatching(/^(TRYAGAIN|MOVED)/) },
    });
  }
  await paused.logged('Gave up a partition');
  await recovered(scenario);
  expect(await eventually(() => paused.client.get(key))).toBe('new');
}

export async function killLeader(scenario: Scenario): Promise<void> {
  const { nats, name } = scenario;
  const connection = await nats.connect();
  const leader = await nats.leaderOf(connection, `tidelog-${name}-0-of-${PARTITIONS}`);
  await connection.close();
  await leader.kill();
  await recovered(scenario);
  await leader.start();
}

export async function takeNatsAway(scenario: Scenario): Promise<void> {
  const { nats, fleet } = scenario;
  await Promise.all(nats.nodes.map((server) => server.kill()));
  for (const node of fleet.nodes) {
    const key = keyIn(node.holds[0]!, 'unwritten');
    const direct = fleet.connect(node.ownPort);
    await eventually(async () => expect(await direct.get(key).catch(String)).toMatch(/TRYAGAIN/));
  }
  await Promise.all(nats.nodes.map((server) => server.start()));
  await recovered(scenario);
}

/** A node that has never seen the data takes it all, which shows what NATS has kept. */
export async function replaceAll(scenario: Scenario): Promise<void> {
  const { fleet } = scenario;
  await Promise.all(fleet.nodes.map((node) => fleet.remove(node, 'SIGKILL')));
  await Promise.all([fleet.add(), fleet.add()]);
  await recovered(scenario);
}
