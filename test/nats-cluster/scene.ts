import type { TestContext } from 'vitest';
import type { NatsCluster } from '../nats/cluster.js';
import { Fleet } from './fleet.js';
import { recovered, type Scene } from './mishaps.js';
import { Writers } from './writers.js';

/** Starts nodes all at once, and writers, which last until the current test ends. */
export async function setScene(
  { onTestFinished }: TestContext,
  nats: NatsCluster,
  nodes: number,
  flags: string[] = [],
): Promise<Scene> {
  const name = 'scene';
  const fleet = new Fleet(
    ['--nats', nats.urls.join(), '--cluster-name', name, ...flags],
    onTestFinished,
  );
  await Promise.all(Array.from({ length: nodes }, () => fleet.add()));
  const scene = { nats, name, fleet, writers: new Writers(fleet) };
  await recovered(scene);
  return scene;
}
