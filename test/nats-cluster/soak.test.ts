// Runs only under `npm run soak -- cluster`, with the lease at its default length.

import { describe, it } from 'vitest';
import { describeOnNats, NatsCluster } from '../nats/cluster.js';
import { seededRandom } from '../support/random.js';
import * as faults from './faults.js';
import { startScenario } from './scenario.js';

const minutes = Number(process.env.SOAK_MINUTES ?? 0);
const seed = Number(process.env.SOAK_SEED ?? Math.floor(Math.random() * 2 ** 31));

/** Prints how long the partitions of a killed owner go unserved. */
async function timeTakeOver(scenario: faults.Scenario): Promise<void> {
  const { fleet } = scenario;
  const startMs = performance.now();
  await fleet.remove(fleet.nodes[0]!, 'SIGKILL');
  await fleet.balanced();
  console.log(`Taken over in ${Math.round(performance.now() - startMs)} ms`);
  await fleet.add();
  await faults.recovered(scenario);
}

const { pauseOwner, killLeader, takeNatsAway, replaceAll } = faults;
const stopOwner = faults.replaceOwner('SIGTERM');
const FAULTS = Object.entries({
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
    it(`survives one fault after another (seed ${seed})`, { timeout: 0 }, async (test) => {
      const random = seededRandom(seed);
      const scenario = await startScenario(test, nats, 3);
      await timeTakeOver(scenario);
      for (const untilMs = Date.now() + minutes * 60_000; Date.now() < untilMs;) {
        const [name, fault] = FAULTS[Math.floor(random() * FAULTS.length)]!;
        console.log(name);
        await fault(scenario);
      }
    });
  });
});
