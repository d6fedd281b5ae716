import type { JetStreamManager } from '@nats-io/jetstream';
import type { KV } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import { TidelogError } from '../../core/index.js';
import { type NatsModules, withRetries, REQUEST_TIMEOUT_MS } from './connection.js';
import { LAYOUTS_BUCKET, NODES_BUCKET } from './records.js';

/** Only cleans up after nodes that have exited. Failure detection does not depend on it. */
const HEARTBEAT_TTL_MS = 60_000;

/** A connection to NATS, with the buckets that the clusters of its account share. */
export interface Buckets {
  readonly connection: NatsConnection;
  readonly manager: JetStreamManager;
  readonly layouts: KV;
  readonly heartbeats: KV;
}

/** Creates the buckets if need be. */
export async function openBuckets(
  modules: NatsModules,
  connection: NatsConnection,
  wantedReplicas: number | undefined,
): Promise<Buckets> {
  const isLone = !connection.info?.cluster;
  if (isLone && !connection.info?.jetstream) {
    throw new TidelogError('IO', 'The NATS server has no JetStream. Start it with --jetstream.');
  }
  const replicas = wantedReplicas ?? (isLone ? 1 : 3);
  if (isLone && replicas > 1) {
    const message = `The NATS server is not in a cluster, so it cannot keep ${replicas} replicas. Leave out natsReplicas, or connect to a cluster of ${replicas} servers or more.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const limits = { checkAPI: false, timeout: REQUEST_TIMEOUT_MS };
  const manager = await modules.jetstreamManager(connection, limits);
  // Without direct gets every read goes to the leader, which cannot be behind.
  const config = { replicas, history: 1, allow_direct: false };
  const buckets = new modules.Kvm(manager.jetstream());
  const [layouts, heartbeats] = await Promise.all([
    withRetries(() => buckets.create(LAYOUTS_BUCKET, config)),
    withRetries(() => buckets.create(NODES_BUCKET, { ...config, ttl: HEARTBEAT_TTL_MS })),
  ]);
  return { connection, manager, layouts, heartbeats };
}
