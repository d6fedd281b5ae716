// Runs only under `npm run soak -- cluster`, with the lease at its default length.

import { describe, it } from 'vitest';
import { describeOnNats, NatsCluster } from '../nats/cluster.js';
import { seededRandom } from '../support/random.js';
import * as mishaps from './mishaps.js';
import { setScene } from './scene.js';

const minutes = Number(process.env.SOAK_MINUTES ?? 0);
const seed = Number(process.env.SOAK_SEED ?? Math.floor(Math.random() * 2 ** 31));

/** Prints how long the partitions of a killed owner go unserved. */
async function timeTakeOver(scene: mishaps.Scene): Promise<void> {
  const { fleet } = scene;
  const startMs = performance.now();
  await fleet.remove(fleet.nodes[0]!, 'SIGKILL');
  await fleet.balanced();
  console.log(`Taken over in ${Math.round(performance.now() - startMs)} ms`);
  await fleet.add();
  await mishaps.recovered(scene);
}

const { pauseOwner, killLeader, takeNatsAway, replaceAll } = mishaps;
const stopOwner = mishaps.replaceOwner('SIGTERM');
const MISHAPS = Object.entries({
  timeTakeOver,
  stopOwner,
  pauseOwner,
  killLeader,
  takeNatsAway,
  replaceAll,
});

describe.runIf(minutes > 0)('soak', () => {
  const nats = new NatsCluster();
  describeOnNats('a cluster', nats, () => {
    it(`survives one mishap after another (seed ${seed})`, { timeout: 0 }, async (test) => {
      const random = seededRandom(seed);
      const scene = await setScene(test, nats, 3);
      await timeTakeOver(scene);
      for (const untilMs = Date.now() + minutes * 60_000; Date.now() < untilMs;) {
        const [name, mishap] = MISHAPS[Math.floor(random() * MISHAPS.length)]!;
        console.log(name);
        await mishap(scene);
      }
    });
  });
});
