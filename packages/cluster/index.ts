// What the command needs of a directory. Users get entry.ts.

export { assembleDirectory, checkVacant, claimDirectory } from './directory/claim.js';
export { type Layout, MAX_PARTITIONS, partitionOfKey, readLayout } from './directory/layout.js';
export { shareOf } from './directory/store-options.js';
export { type ClusterEvent, type NatsAccess, TIERS } from './nats/api.js';

/** Gives `joinCluster`, which other commands should not pay to load. */
export const loadJoinCluster = async () => (await import('./nats/join-cluster.js')).joinCluster;
