import type { Redis } from 'ioredis';
import { Observable, type Subscriber } from 'rxjs';
import { TidelogError } from '../../core/index.js';
import type { Calls } from './calls.js';
import { Connection } from './connection.js';
import type { Target } from './options.js';

const KEYSPACE = Buffer.from('__keyspace@0__:');
/** tidelog's own channels, for the changes that name no key. */
const KEYLESS_CHANNELS = new Map<string, Notification>([
  ['__keyevent@0__:clear', 'clear'],
  ['__keyevent@0__:trim', 'trim'],
]);

/** A keyspace notification, or `'listening'` once the subscription is in place. */
export type Notification = { key: Buffer; event: string } | 'clear' | 'trim' | 'listening';

/** A client's keyspace notifications. They share one socket, opened for the first listener. */
export class Notifications {
  private readonly connection: Connection;
  /** By the kind of subscription and the bytes of its channel. */
  private readonly listeners = new Map<string, Set<Subscriber<Notification>>>();

  /** @param calls Delayed until each subscription is in place, so that no later write is missed. */
  constructor(
    private readonly target: Target,
    private readonly calls: Calls,
  ) {
    this.connection = new Connection(target, (redis) => this.prepare(redis));
  }

  /** Notifications for one key, or for a pattern of keys. Fails with `IO` when the socket is lost. */
  listen(kind: 'subscribe' | 'psubscribe', keys: Buffer): Observable<Notification> {
    const channel = Buffer.concat([KEYSPACE, keys]);
    const id = idOf(kind, channel);
    return new Observable<Notification>((listener) => {
      const sameChannel = this.listeners.get(id) ?? new Set();
      this.listeners.set(id, sameChannel.add(listener));
      let socket: Redis | undefined;
      const subscribed = this.connection.send('read', async (redis) => {
        if (listener.closed) return;
        socket = redis;
        await Promise.all([redis.call(kind, channel), redis.subscribe(...KEYLESS_CHANNELS.keys())]);
      });
      this.calls.waitFor(subscribed);
      subscribed.then(
        () => listener.next('listening'),
        (error) => listener.error(error),
      );
      return () => {
        sameChannel.delete(listener);
        if (sameChannel.size > 0) return;
        this.listeners.delete(id);
        const leave = kind === 'subscribe' ? 'unsubscribe' : 'punsubscribe';
        socket?.call(leave, channel).catch(() => undefined);
        // The server observes its store only while someone listens.
        if (this.listeners.size === 0)
          socket?.unsubscribe(...KEYLESS_CHANNELS.keys()).catch(() => undefined);
      };
    });
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async prepare(redis: Redis): Promise<void> {
    await this.checkEnabled(redis);
    const emit = (id: string, channel: Buffer, event: Buffer): void => {
      const notification = { key: channel.subarray(KEYSPACE.length), event: event.toString() };
      for (const listener of this.listeners.get(id) ?? []) listener.next(notification);
    };
    redis.on('messageBuffer', (channel: Buffer, event: Buffer) => {
      const keyless = KEYLESS_CHANNELS.get(channel.toString());
      if (keyless) for (const listener of this.everyListener()) listener.next(keyless);
      else emit(idOf('subscribe', channel), channel, event);
    });
    redis.on('pmessageBuffer', (pattern: string, channel: Buffer, event: Buffer) =>
      emit(idOf('psubscribe', pattern), channel, event),
    );
    redis.once('end', () => {
      const lost = new TidelogError('IO', `The connection to ${this.target.origin} was lost.`);
      for (const listener of this.everyListener()) listener.error(lost);
    });
  }

  private everyListener(): Subscriber<Notification>[] {
    return [...this.listeners.values()].flatMap((sameChannel) => [...sameChannel]);
  }

  /**
   * Throws if the server has notifications off. If it refuses CONFIG GET, they are assumed to be
   * on.
   */
  private async checkEnabled(redis: Redis): Promise<void> {
    const reply = await redis.config('GET', 'notify-keyspace-events').catch(() => []);
    const [, flags] = reply as (string | undefined)[];
    if (flags === undefined || (flags.includes('K') && /A|g.*\$/.test(flags))) return;
    const message = `The server at ${this.target.origin} sends no keyspace notifications. Start it with notify-keyspace-events set to KA.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
}

/** ioredis hands a pattern back only as text, so patterns that differ in invalid bytes share an id. */
const idOf = (kind: string, channel: Buffer | string): string =>
  `${kind} ${kind === 'subscribe' ? channel.toString('latin1') : channel.toString()}`;
