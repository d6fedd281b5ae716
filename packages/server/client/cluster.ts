import { isIPv6 } from 'node:net';
import type { Redis } from 'ioredis';
import { slotOf } from '../resp/slot.js';
import { CallQueue, type Calls } from './calls.js';
import { Connection } from './connection.js';
import { isErrorReply } from './failures.js';
import type { Target } from './options.js';

const MAX_REDIRECTIONS = 5;

type SlotsReply = [first: string, last: string, node: [host: string, port: string]][];

/**
 * Sends each keyed call to the port of its key's owner, and any other to the main port. A call is
 * sent again only after MOVED, which says that it did not run.
 */
export class ClusterCalls implements Calls {
  private readonly nodes = new Map<string, Connection>();
  private ranges: { first: number; last: number; node: Connection }[] = [];
  private readonly queue = new CallQueue();
  private isStale = false;
  private closed: Promise<void> | undefined;

  constructor(
    private readonly target: Target,
    private readonly main: Connection,
  ) {}

  /** Loads the slot map from whichever node answers first. Changes nothing if none answers. */
  async refreshSlots(): Promise<void> {
    const asking = [this.main, ...new Set(this.ranges.map(({ node }) => node))].map((node) =>
      node.send('read', (redis) => redis.call('cluster', 'slots') as Promise<SlotsReply>),
    );
    const reply = await Promise.any(asking).catch(() => undefined);
    if (!reply) return;
    this.ranges = reply.map(([first, last, [host, port]]) => ({
      first: Number(first),
      last: Number(last),
      node: this.nodeAt(host, Number(port)),
    }));
  }

  async send<T>(
    kind: 'read' | 'write',
    request: (redis: Redis) => Promise<T>,
    key?: Buffer,
  ): Promise<T> {
    if (this.closed) return this.closed.then(() => this.main.send(kind, request));
    return this.queue.add(async () => {
      let node = key ? this.ownerOf(key) : this.main;
      for (let hops = 0; ; hops++) {
        try {
          return await node.send(kind, request);
        } catch (error) {
          const { cause } = error as Error;
          const moved = isErrorReply(cause) ? /^MOVED \d+ (.*):(\d+)$/.exec(cause.message) : null;
          if (moved || !isErrorReply(cause)) this.markStale();
          if (!moved || hops === MAX_REDIRECTIONS) throw error;
          node = this.nodeAt(moved[1]!, Number(moved[2]));
        }
      }
    });
  }

  waitFor(other: Promise<unknown>): void {
    this.queue.waitFor(other);
  }

  close(): Promise<void> {
    return (this.closed ??= this.queue.settled().then(async () => {
      await Promise.all([this.main, ...this.nodes.values()].map((node) => node.close()));
    }));
  }

  private ownerOf(key: Buffer): Connection {
    const slot = slotOf(key.toString('latin1'));
    const range = this.ranges.find(({ first, last }) => first <= slot && slot <= last);
    // With no ranges at all, the server has no partitions.
    if (!range && this.ranges.length > 0) this.markStale();
    return range?.node ?? this.main;
  }

  /** Reloads the slot map once no call is in flight, so that none overtakes one being redirected. */
  private markStale(): void {
    if (this.isStale || this.closed) return;
    this.isStale = true;
    const refreshed = this.queue.settled().then(() => this.refreshSlots());
    this.waitFor(refreshed.finally(() => (this.isStale = false)));
  }

  private nodeAt(host: string, port: number): Connection {
    const { target } = this;
    const scheme = target.socket.tls ? 'rediss' : 'redis';
    const origin = `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
    const socket = { ...target.socket, host, port };
    const node = this.nodes.get(origin) ?? new Connection({ ...target, origin, socket });
    this.nodes.set(origin, node);
    return node;
  }
}
