import { describe, it } from 'vitest';
import { describeOnNats, NatsCluster } from '../nats/cluster.js';
import { killLeader, pauseOwner, replaceAll, replaceOwner, takeNatsAway } from './mishaps.js';
import { setScene } from './scene.js';

const STORIES = {
  'an owner is paused past its lease, killed or stopped, and new nodes join': [
    pauseOwner,
    replaceOwner('SIGKILL'),
    replaceOwner('SIGTERM'),
  ],
  "a stream's leader is killed": [killLeader],
  'NATS goes away and comes back': [takeNatsAway, replaceAll],
};

// Most of the time goes on waiting for elections, so each story has servers of its own.
describe.concurrent('a cluster with clients writing', () => {
  for (const [story, mishaps] of Object.entries(STORIES)) {
    const nats = new NatsCluster();
    describeOnNats(`when ${story}`, nats, () => {
      it('loses no acknowledged write and serves no stale value', async (test) => {
        const scene = await setScene(test, nats, 2, ['--lease-duration', '1500ms']);
        for (const mishap of mishaps) await mishap(scene);
      }, 120_000);
    });
  }
});
