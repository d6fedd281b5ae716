// One file, so that all the suites share one cluster. The last leaves it without a quorum.
import { beforeAll, describe } from 'vitest';
import { describeOnNats } from './cluster.js';
import { cluster, connectToCluster } from './devices.js';
import { failures, outages } from './suites/failures.js';
import { ownership, pauses } from './suites/ownership.js';
import { storage } from './suites/storage.js';

describeOnNats('jetStreamDevice', cluster, () => {
  beforeAll(connectToCluster);
  // A new stream mostly waits for its first election.
  describe.concurrent('storage', storage);
  describe.concurrent('ownership', ownership);
  describe.concurrent('failures', failures);
  describe('pauses', pauses);
  describe('outages', outages);
});
