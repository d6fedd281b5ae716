import { setTimeout as sleep } from 'node:timers/promises';
import type { Buckets } from './buckets.js';
import { patiently, REQUEST_TIMEOUT_MS } from './patiently.js';
import { decode, encode, NODES_BUCKET, NOTICE, type Notice } from './records.js';

const STREAM = `KV_${NODES_BUCKET}`;

/** The notices of a cluster's nodes, in NATS KV. */
export class Registry {
  private readonly nodes: string;

  constructor(
    private readonly nats: Buckets,
    private readonly name: string,
  ) {
    this.nodes = `$KV.${NODES_BUCKET}.${name}.`;
  }

  /**
   * Gives `hear` each notice as it is sent, this node's too, or `undefined` for one it cannot read.
   * A plain subscription needs no consumer, so it works on through an election.
   */
  listen(hear: (notice: Notice | undefined) => void): void {
    this.nats.connection.subscribe(`${this.nodes}*`, {
      callback(error, message) {
        if (!error && message.data.length > 0) hear(noticeIn(message.string()));
      },
    });
  }

  /** Stores a node's first notice, and gives all that are stored, dead nodes' included. */
  enter(own: Notice): Promise<Notice[]> {
    return patiently(async () => {
      await this.nats.notices.put(`${this.name}.${own.id}`, encode(own));
      const filter = { subjects_filter: `${this.nodes}*` };
      const { state } = await this.nats.manager.streams.info(STREAM, filter);
      const reads = Object.keys(state.subjects ?? {}).map((subject) =>
        this.nats.manager.streams.getMessage(STREAM, { last_by_subj: subject }),
      );
      return (await Promise.all(reads)).flatMap((each) => (each && noticeIn(each.string())) ?? []);
    });
  }

  /** Does not wait, as the next notice makes up for a lost one. */
  post(notice: Notice): void {
    if (this.nats.connection.isClosed()) return;
    this.nats.connection.publish(this.nodes + notice.id, encode(notice));
  }

  /** Waits briefly for what was posted to arrive. Never rejects. */
  async flush(): Promise<void> {
    const limit = sleep(REQUEST_TIMEOUT_MS, undefined, { ref: false });
    await Promise.race([this.nats.connection.flush(), limit]).catch(() => undefined);
  }
}

function noticeIn(text: string): Notice | undefined {
  const notice = decode(NOTICE, text);
  return typeof notice === 'string' ? undefined : notice;
}
