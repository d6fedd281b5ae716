// What the `tidelog` command uses. The published API is entry.ts.

export { assembleDirectory, checkVacant, claimDirectory } from './directory/claim.js';
export { type Layout, MAX_PARTITIONS, partitionOfKey, readLayout } from './directory/layout.js';
export { partitionOptions as shareOf } from './directory/store-options.js';
export { type ClusterEvent, type NatsAccess, TIERS } from './nats/api.js';

/** Loads `joinCluster` on demand, so that other commands start faster. */
export const loadJoinCluster = async () => (await import('./nats/join-cluster.js')).joinCluster;
