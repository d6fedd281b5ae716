import type { Redis } from 'ioredis';
import { Observable, type Subscriber } from 'rxjs';
import { TidelogError } from '../../core/index.js';
import type { Calls } from './calls.js';
import { Connection } from './connection.js';
import type { Target } from './options.js';

const KEYSPACE = Buffer.from('__keyspace@0__:');
/** tidelog's own channels, for the changes that name no key. */
const LOSSES = new Map<string, Notice>([
  ['__keyevent@0__:clear', 'clear'],
  ['__keyevent@0__:trim', 'trim'],
]);

/** A keyspace notification, or `'listening'` once none can be missed. */
export type Notice = { key: Buffer; event: string } | 'clear' | 'trim' | 'listening';

/** A client's keyspace notifications. They share one socket, dialled for the first listener. */
export class Notices {
  private readonly connection: Connection;
  /** By the kind of subscription and the bytes of its channel. */
  private readonly listeners = new Map<string, Set<Subscriber<Notice>>>();

  /** @param calls Made to wait for each subscription, so that the client hears its own next write. */
  constructor(
    private readonly target: Target,
    private readonly calls: Calls,
  ) {
    this.connection = new Connection(target, (redis) => this.prepare(redis));
  }

  /** Notices for one key, or for a pattern of keys. Fails with `IO` when the socket is lost. */
  listen(kind: 'subscribe' | 'psubscribe', keys: Buffer): Observable<Notice> {
    const channel = Buffer.concat([KEYSPACE, keys]);
    const id = idOf(kind, channel);
    return new Observable<Notice>((listener) => {
      const alike = this.listeners.get(id) ?? new Set();
      this.listeners.set(id, alike.add(listener));
      let socket: Redis | undefined;
      const subscribed = this.connection.send('read', async (redis) => {
        if (listener.closed) return;
        socket = redis;
        await Promise.all([redis.call(kind, channel), redis.subscribe(...LOSSES.keys())]);
      });
      this.calls.waitFor(subscribed);
      subscribed.then(
        () => listener.next('listening'),
        (error) => listener.error(error),
      );
      return () => {
        alike.delete(listener);
        if (alike.size > 0) return;
        this.listeners.delete(id);
        const leave = kind === 'subscribe' ? 'unsubscribe' : 'punsubscribe';
        socket?.call(leave, channel).catch(() => undefined);
        // The server observes its store only while someone listens.
        if (this.listeners.size === 0) socket?.unsubscribe(...LOSSES.keys()).catch(() => undefined);
      };
    });
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async prepare(redis: Redis): Promise<void> {
    await this.checkEnabled(redis);
    const tell = (id: string, channel: Buffer, event: Buffer): void => {
      const notice = { key: channel.subarray(KEYSPACE.length), event: event.toString() };
      for (const listener of this.listeners.get(id) ?? []) listener.next(notice);
    };
    redis.on('messageBuffer', (channel: Buffer, event: Buffer) => {
      const loss = LOSSES.get(channel.toString());
      if (loss) for (const listener of this.everyListener()) listener.next(loss);
      else tell(idOf('subscribe', channel), channel, event);
    });
    redis.on('pmessageBuffer', (pattern: string, channel: Buffer, event: Buffer) =>
      tell(idOf('psubscribe', pattern), channel, event),
    );
    redis.once('end', () => {
      const lost = new TidelogError('IO', `The connection to ${this.target.place} was lost.`);
      for (const listener of this.everyListener()) listener.error(lost);
    });
  }

  private everyListener(): Subscriber<Notice>[] {
    return [...this.listeners.values()].flatMap((alike) => [...alike]);
  }

  /** A server that will not say is given the benefit of the doubt. */
  private async checkEnabled(redis: Redis): Promise<void> {
    const reply = await redis.config('GET', 'notify-keyspace-events').catch(() => []);
    const [, flags] = reply as (string | undefined)[];
    if (flags === undefined || (flags.includes('K') && /A|g.*\$/.test(flags))) return;
    const message = `The server at ${this.target.place} sends no keyspace notifications. Start it with notify-keyspace-events set to KA.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
}

/** ioredis hands a pattern back only as text, so patterns that differ in invalid bytes share an id. */
const idOf = (kind: string, channel: Buffer | string): string =>
  `${kind} ${kind === 'subscribe' ? channel.toString('latin1') : channel.toString()}`;
