import { setTimeout as sleep } from 'node:timers/promises';
import type { Buckets } from './buckets.js';
import { withRetries, REQUEST_TIMEOUT_MS } from './connection.js';
import { decode, encode, NODES_BUCKET, HEARTBEAT, type Heartbeat } from './records.js';

const STREAM = `KV_${NODES_BUCKET}`;

/** The heartbeats of a cluster's nodes, in NATS KV. */
export class HeartbeatChannel {
  private readonly nodes: string;

  constructor(
    private readonly nats: Buckets,
    private readonly name: string,
  ) {
    this.nodes = `$KV.${NODES_BUCKET}.${name}.`;
  }

  /**
   * Delivers every heartbeat, including this node's own, or `undefined` for an unreadable one.
   * A plain subscription needs no consumer, so it keeps working during a JetStream election.
   */
  subscribe(onHeartbeat: (heartbeat: Heartbeat | undefined) => void): void {
    this.nats.connection.subscribe(`${this.nodes}*`, {
      callback(error, message) {
        if (!error && message.data.length > 0) onHeartbeat(parseHeartbeat(message.string()));
      },
    });
  }

  /**
   * Stores a node's first heartbeat, and returns all stored ones, including those of dead nodes.
   */
  register(own: Heartbeat): Promise<Heartbeat[]> {
    return withRetries(async () => {
      await this.nats.heartbeats.put(`${this.name}.${own.id}`, encode(own));
      const filter = { subjects_filter: `${this.nodes}*` };
      const { state } = await this.nats.manager.streams.info(STREAM, filter);
      const reads = Object.keys(state.subjects ?? {}).map((subject) =>
        this.nats.manager.streams.getMessage(STREAM, { last_by_subj: subject }),
      );
      return (await Promise.all(reads)).flatMap(
        (each) => (each && parseHeartbeat(each.string())) ?? [],
      );
    });
  }

  /** Does not wait, as the next heartbeat makes up for a lost one. */
  publish(heartbeat: Heartbeat): void {
    if (this.nats.connection.isClosed()) return;
    this.nats.connection.publish(this.nodes + heartbeat.id, encode(heartbeat));
  }

  /** Waits briefly for what was published to arrive. Never rejects. */
  async flush(): Promise<void> {
    const limit = sleep(REQUEST_TIMEOUT_MS, undefined, { ref: false });
    await Promise.race([this.nats.connection.flush(), limit]).catch(() => undefined);
  }
}

function parseHeartbeat(text: string): Heartbeat | undefined {
  const heartbeat = decode(HEARTBEAT, text);
  return typeof heartbeat === 'string' ? undefined : heartbeat;
}
