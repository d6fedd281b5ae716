import type { JetStreamManager } from '@nats-io/jetstream';
import type { KV, KvOptions } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import { TidelogError } from '../../core/index.js';
import { type NatsModules, withRetries, REQUEST_TIMEOUT_MS } from './connection.js';
import { LAYOUTS_BUCKET, NODES_BUCKET } from './records.js';

/** Only cleans up after nodes that have exited. Failure detection does not depend on it. */
const HEARTBEAT_TTL_MS = 60_000;
/** A bucket's limit, in an account that requires one. Its values are small, and have no history. */
const BUCKET_MAX_BYTES = 4 * 2 ** 20;

// JetStream's error codes.
const NOT_CLUSTERED = 10074;
const MAX_BYTES_REQUIRED = 10113;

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
  // Only its absence is reliable: a lone leaf node gives its own name as a cluster's.
  const mayBeClustered = Boolean(connection.info?.cluster);
  if (!mayBeClustered && !connection.info?.jetstream) {
    throw new TidelogError('IO', 'The NATS server has no JetStream. Start it with --jetstream.');
  }
  const replicas = wantedReplicas ?? (mayBeClustered ? 3 : 1);
  if (!mayBeClustered && replicas > 1) throw notClustered(replicas);
  const limits = { checkAPI: false, timeout: REQUEST_TIMEOUT_MS };
  const manager = await modules.jetstreamManager(connection, limits);
  const buckets = new modules.Kvm(manager.jetstream());

  /** Adapts the configuration to what JetStream accepts. */
  async function create(name: string, config: Partial<KvOptions>): Promise<KV> {
    try {
      return await buckets.create(name, { ...config });
    } catch (error) {
      const { code } = error as { code?: unknown };
      if (code === MAX_BYTES_REQUIRED && config.max_bytes === undefined) {
        return create(name, { ...config, max_bytes: BUCKET_MAX_BYTES });
      }
      if (code !== NOT_CLUSTERED || config.replicas === 1) throw error;
      if (wantedReplicas !== undefined) throw notClustered(wantedReplicas);
      return create(name, { ...config, replicas: 1 });
    }
  }

  // Without direct gets every read goes to the leader, which cannot be behind.
  const config = { replicas, history: 1, allow_direct: false };
  const [layouts, heartbeats] = await Promise.all([
    withRetries(() => create(LAYOUTS_BUCKET, config)),
    withRetries(() => create(NODES_BUCKET, { ...config, ttl: HEARTBEAT_TTL_MS })),
  ]);
  return { connection, manager, layouts, heartbeats };
}

function notClustered(replicas: number): TidelogError {
  const message = `The NATS server is not in a cluster, so it cannot keep ${replicas} replicas. Leave out natsReplicas, or connect to a cluster of ${replicas} servers or more.`;
  return new TidelogError('INVALID_OPTIONS', message);
}
