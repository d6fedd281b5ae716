import { setTimeout as sleep } from 'node:timers/promises';
import type { JetStreamManager } from '@nats-io/jetstream';
import type { KV } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import { messageOf, TidelogError } from '../../core/index.js';
import type { JoinOptions } from './api.js';
import type { Client } from './connection.js';
import { decode, encode, LAYOUT, NOTICE, type Notice, partitionsByStream } from './records.js';

const BUCKET = 'tidelog-clusters';
const NODES_BUCKET = 'tidelog-nodes';
const STREAM = `KV_${NODES_BUCKET}`;
/** Clears away the keys of nodes that have ended. Nothing is judged by it. */
const NOTICE_TTL_MS = 60_000;
const DEFAULT_PARTITIONS = 16;
const REQUEST_TIMEOUT_MS = 1000;
/** Long enough for servers that have just started to elect their leaders. */
const PATIENCE_MS = 30_000;
const PAUSE_MS = 100;

/** A cluster's keys in NATS KV: `NAME` for its layout, and in another bucket `NAME.ID` for each node. */
export class Registry {
  private readonly nodes: string;

  private constructor(
    private readonly connection: NatsConnection,
    private readonly manager: JetStreamManager,
    private readonly bucket: KV,
    private readonly notices: KV,
    private readonly name: string,
  ) {
    this.nodes = `$KV.${NODES_BUCKET}.${name}.`;
  }

  /** Creates the buckets if need be. */
  static async open(client: Client, connection: NatsConnection, options: JoinOptions) {
    if (!connection.info?.jetstream && !connection.info?.cluster) {
      throw new TidelogError('IO', 'The NATS server has no JetStream. Start it with --jetstream.');
    }
    const { name, replicas = connection.info.cluster ? 3 : 1 } = options;
    const limits = { checkAPI: false, timeout: REQUEST_TIMEOUT_MS };
    const manager = await client.jetstreamManager(connection, limits);
    // Without direct gets every read goes to the leader, which cannot be behind.
    const config = { replicas, history: 1, allow_direct: false };
    const buckets = new client.Kvm(manager.jetstream());
    const [bucket, notices] = await Promise.all([
      patiently(() => buckets.create(BUCKET, config)),
      patiently(() => buckets.create(NODES_BUCKET, { ...config, ttl: NOTICE_TTL_MS })),
    ]);
    return new Registry(connection, manager, bucket, notices, name);
  }

  /** How many partitions the cluster has. The first node to ask decides, once `check` lets it. */
  async settleLayout(wanted: number | undefined, check: (count: number) => void): Promise<number> {
    const { bucket, name } = this;
    const partitions = await patiently(async () => {
      const entry = await bucket.get(name);
      if (entry?.operation === 'PUT') return partitionsIn(entry.string(), name);
      const count = (await this.partitionsStored()) ?? wanted ?? DEFAULT_PARTITIONS;
      check(count);
      await bucket.create(name, encode({ partitions: count }));
      return count;
    });
    check(partitions);
    if (wanted === undefined || wanted === partitions) return partitions;
    const message = `The cluster ${name} has ${partitions} partitions, not ${wanted}, and that cannot change. Leave the number out, or give another cluster name.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }

  /**
   * Gives `hear` each notice as it is sent, this node's too, or `undefined` for one it cannot read.
   * A plain subscription needs no consumer, so it works on through an election.
   */
  listen(hear: (notice: Notice | undefined) => void): void {
    this.connection.subscribe(`${this.nodes}*`, {
      callback(error, message) {
        if (!error && message.data.length > 0) hear(noticeIn(message.string()));
      },
    });
  }

  /** Stores a node's first notice, and gives all that are stored, dead nodes' included. */
  enter(own: Notice): Promise<Notice[]> {
    return patiently(async () => {
      await this.notices.put(`${this.name}.${own.id}`, encode(own));
      const filter = { subjects_filter: `${this.nodes}*` };
      const { state } = await this.manager.streams.info(STREAM, filter);
      const reads = Object.keys(state.subjects ?? {}).map((subject) =>
        this.manager.streams.getMessage(STREAM, { last_by_subj: subject }),
      );
      return (await Promise.all(reads)).flatMap((each) => (each && noticeIn(each.string())) ?? []);
    });
  }

  /** Does not wait, as the next notice makes up for a lost one. */
  post(notice: Notice): void {
    if (this.connection.isClosed()) return;
    this.connection.publish(this.nodes + notice.id, encode(notice));
  }

  /** Waits briefly for what was posted to arrive. Never rejects. */
  async flush(): Promise<void> {
    const limit = sleep(REQUEST_TIMEOUT_MS, undefined, { ref: false });
    await Promise.race([this.connection.flush(), limit]).catch(() => undefined);
  }

  /** For streams that were restored without their layout, which must not pass for a new cluster. */
  private async partitionsStored(): Promise<number | undefined> {
    for await (const stream of this.manager.streams.names()) {
      const count = partitionsByStream(this.name, stream);
      if (count !== undefined) return count;
    }
    return undefined;
  }
}

function noticeIn(text: string): Notice | undefined {
  const notice = decode(NOTICE, text);
  return typeof notice === 'string' ? undefined : notice;
}

function partitionsIn(text: string, key: string): number {
  const layout = decode(LAYOUT, text);
  if (typeof layout !== 'string') return layout.partitions;
  const what = `The key ${key} in the NATS bucket ${BUCKET}`;
  throw layout === 'newer'
    ? new TidelogError('UNSUPPORTED_FORMAT', `${what} has a newer format. Upgrade tidelog.`)
    : new TidelogError('CORRUPT', `${what} is damaged. Delete it, and a node will rebuild it.`);
}

async function patiently<T>(step: () => Promise<T>): Promise<T> {
  for (const until = performance.now() + PATIENCE_MS; ; await sleep(PAUSE_MS)) {
    try {
      return await step();
    } catch (cause) {
      if (cause instanceof TidelogError) throw cause;
      const why = messageOf(cause);
      const isLasting = /permission|non-clustered|for account|closed/i.test(why);
      if (!isLasting && performance.now() < until) continue;
      const message = `NATS failed a request for the cluster's keys (${why}). Check that JetStream is up on as many servers as there are replicas, and the account's limits and permissions.`;
      throw new TidelogError('IO', message, { cause });
    }
  }
}
