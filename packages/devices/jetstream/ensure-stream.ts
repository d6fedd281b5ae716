import { TidelogError } from '../../core/index.js';
import { NO_STREAM, STREAM_EXISTS } from './request-error.js';
import type { Service } from './service.js';

/** The part of a stream's configuration that differs between a store's stream and the lease bucket. */
export interface StreamConfig {
  readonly name: string;
  readonly subjects: readonly [string];
  readonly [setting: string]: unknown;
}

interface StreamInfo {
  readonly config: Record<string, unknown> & { num_replicas: number; subjects?: string[] };
  readonly state: { last_seq: number };
}

/** Under any other value NATS would drop messages by itself. */
const RETENTION = { retention: 'limits', storage: 'file', discard: 'new', max_age: 0 };
const DUPLICATE_WINDOW_NS = 10e9;

/** Creates a stream unless it exists, and tells whether it has ever held a message. */
export async function ensureStream(
  service: Service,
  config: StreamConfig,
): Promise<{ isUsed: boolean; replicas: number }> {
  const { name, subjects } = config;
  let info = await service.call<StreamInfo>(`STREAM.INFO.${name}`, {}, [NO_STREAM]);
  if (info.error) {
    const { connection, replicas = connection.info?.cluster ? 3 : 1 } = service.settings;
    if (replicas > 1 && connection.info?.jetstream && !connection.info.cluster) {
      const message = `This NATS server is not in a cluster, so it cannot keep ${replicas} replicas. Ask for 1, or connect to a cluster.`;
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    const rest = { num_replicas: replicas, duplicate_window: DUPLICATE_WINDOW_NS };
    await service.call(`STREAM.CREATE.${name}`, { ...RETENTION, ...rest, ...config }, [
      STREAM_EXISTS,
    ]);
    info = await service.call<StreamInfo>(`STREAM.INFO.${name}`, {});
  }
  const { max_msgs_per_subject, allow_rollup_hdrs } = config;
  const needed = { ...RETENTION, subjects, max_msgs_per_subject, allow_rollup_hdrs };
  for (const [setting, value] of Object.entries(needed)) {
    if (JSON.stringify(info.config[setting]) === JSON.stringify(value)) continue;
    const message = `The NATS stream ${name} is not one that tidelog can use. Set its ${setting} to ${JSON.stringify(value)}, or use another name or account.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  return { isUsed: info.state.last_seq > 0, replicas: info.config.num_replicas };
}
