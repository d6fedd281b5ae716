import { TidelogError } from '../../core/index.js';
import {
  MAX_BYTES_REQUIRED,
  MAX_BYTES_TOO_LARGE,
  NO_STREAM,
  NOT_CLUSTERED,
  STREAM_EXISTS,
} from './request-error.js';
import type { Service } from './service.js';

/**
 * The part of a stream's configuration that differs between a store's stream and the lease bucket.
 */
export interface StreamConfig {
  readonly name: string;
  readonly subjects: readonly [string];
  readonly [setting: string]: unknown;
}

interface StreamInfo {
  readonly config: Record<string, unknown> & {
    num_replicas: number;
    max_bytes: number;
    subjects?: string[];
  };
  readonly state: { last_seq: number };
}

/** Under any other value NATS would drop messages by itself. */
const RETENTION = { retention: 'limits', storage: 'file', discard: 'new', max_age: 0 };
const DUPLICATE_WINDOW_NS = 10e9;

/** The most bytes that a stream may hold. */
export interface StreamLimit {
  /** The limit of a new stream. An existing stream's lower limit is raised to it. */
  readonly maxBytes?: number | undefined;
  /** Without `maxBytes`, the limit to use in an account that requires one. */
  readonly fallbackBytes?: number;
}

/** Creates a stream unless it exists, and tells whether it has ever held a message. */
export async function ensureStream(
  service: Service,
  config: StreamConfig,
  limit: StreamLimit,
): Promise<{ isUsed: boolean; replicas: number }> {
  const { name, subjects } = config;
  let info = await service.call<StreamInfo>(`STREAM.INFO.${name}`, {}, [NO_STREAM]);
  if (info.error) {
    await createStream(service, config, limit);
    info = await service.call<StreamInfo>(`STREAM.INFO.${name}`, {});
  }
  const { max_msgs_per_subject, allow_rollup_hdrs } = config;
  const needed = { ...RETENTION, subjects, max_msgs_per_subject, allow_rollup_hdrs };
  for (const [setting, value] of Object.entries(needed)) {
    if (JSON.stringify(info.config[setting]) === JSON.stringify(value)) continue;
    const message = `The NATS stream ${name} is not one that tidelog can use. Set its ${setting} to ${JSON.stringify(value)}, or use another name or account.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const { maxBytes = 0 } = limit;
  if (info.config.max_bytes > 0 && info.config.max_bytes < maxBytes) {
    const raised = { ...info.config, max_bytes: maxBytes };
    const { error } = await service.call(`STREAM.UPDATE.${name}`, raised, MAX_BYTES_TOO_LARGE);
    if (error) throw limitTooLarge(name, maxBytes, error.description);
  }
  return { isUsed: info.state.last_seq > 0, replicas: info.config.num_replicas };
}

/**
 * Asks for the preferred configuration, and adapts it to JetStream's refusals. The connection
 * cannot tell whether JetStream is clustered: a lone leaf node gives its own name as a cluster's.
 */
async function createStream(
  service: Service,
  config: StreamConfig,
  limit: StreamLimit,
): Promise<void> {
  const { connection, replicas: wanted } = service.settings;
  const isLone = connection.info?.jetstream && !connection.info.cluster;
  let replicas = wanted ?? (isLone ? 1 : 3);
  let { maxBytes } = limit;
  for (;;) {
    const sizes = { num_replicas: replicas, max_bytes: maxBytes };
    const { error } = await service.call(
      `STREAM.CREATE.${config.name}`,
      { ...RETENTION, ...sizes, duplicate_window: DUPLICATE_WINDOW_NS, ...config },
      [
        STREAM_EXISTS,
        ...(replicas > 1 ? [NOT_CLUSTERED] : []),
        ...(maxBytes === undefined ? [MAX_BYTES_REQUIRED] : []),
        ...(limit.maxBytes === undefined ? [] : MAX_BYTES_TOO_LARGE),
      ],
    );
    if (!error || error.err_code === STREAM_EXISTS) return;
    if (error.err_code === NOT_CLUSTERED) {
      if (wanted !== undefined) throw notClustered(wanted);
      replicas = 1;
    } else if (error.err_code === MAX_BYTES_REQUIRED) {
      maxBytes = limit.fallbackBytes;
      if (maxBytes === undefined) throw limitRequired();
    } else throw limitTooLarge(config.name, maxBytes!, error.description);
  }
}

const invalid = (message: string): TidelogError => new TidelogError('INVALID_OPTIONS', message);

const notClustered = (replicas: number): TidelogError =>
  invalid(
    `This NATS server is not in a cluster, so it cannot keep ${replicas} replicas. Ask for 1, or connect to a cluster.`,
  );

const limitRequired = (): TidelogError =>
  invalid(
    "This NATS account requires a size limit on every stream. Set maxBytes to a size such as '1 GiB'.",
  );

const limitTooLarge = (stream: string, maxBytes: number, reason: string): TidelogError =>
  invalid(
    `NATS cannot reserve ${maxBytes} bytes for the stream ${stream} (${reason}). Lower maxBytes, or raise the limits of the account and its servers.`,
  );
