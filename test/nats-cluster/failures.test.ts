import { describe, it } from 'vitest';
import { describeOnNats, NatsCluster } from '../nats/cluster.js';
import { killLeader, pauseOwner, replaceAll, replaceOwner, takeNatsAway } from './faults.js';
import { startScenario } from './scenario.js';

const CASES = {
  'an owner is paused past its lease, killed or stopped, and new nodes join': [
    pauseOwner,
    replaceOwner('SIGKILL'),
    replaceOwner('SIGTERM'),
  ],
  "a stream's leader is killed": [killLeader],
  'NATS goes away and comes back': [takeNatsAway, replaceAll],
};

// Most of the time goes on waiting for elections, so each case has servers of its own.
describe.concurrent('a cluster with clients writing', () => {
  for (const [title, faults] of Object.entries(CASES)) {
    const nats = new NatsCluster();
    describeOnNats(`when ${title}`, nats, () => {
      it('loses no acknowledged write and serves no stale value', async (test) => {
        const scenario = await startScenario(test, nats, 2, ['--lease-duration', '1500ms']);
        for (const fault of faults) await fault(scenario);
      }, 120_000);
    });
  }
});
