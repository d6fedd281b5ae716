import type { TestContext } from 'vitest';
import type { NatsCluster } from '../nats/cluster.js';
import { Fleet } from './fleet.js';
import { recovered, type Scenario } from './faults.js';
import { Writers } from './writers.js';

/** Starts nodes all at once, and writers, which last until the current test ends. */
export async function startScenario(
  { onTestFinished }: TestContext,
  nats: NatsCluster,
  nodes: number,
  flags: string[] = [],
): Promise<Scenario> {
  const name = 'scenario';
  const fleet = new Fleet(
    ['--nats', nats.urls.join(), '--cluster-name', name, ...flags],
    onTestFinished,
  );
  await Promise.all(Array.from({ length: nodes }, () => fleet.add()));
  const scenario = { nats, name, fleet, writers: new Writers(fleet) };
  await recovered(scenario);
  return scenario;
}
