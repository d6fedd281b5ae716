import { Redis } from 'ioredis';
import { TidelogError } from '../../core/index.js';
import { CallQueue, type Calls } from './calls.js';
import { failed, unreachable } from './failures.js';
import type { Target } from './options.js';

/**
 * A socket that is dialled when it is needed. Each ioredis client lives for one socket and queues
 * nothing, so there is no way for a command to be sent twice.
 */
export class Connection implements Calls {
  private current: Promise<Redis> | undefined;
  private readonly queue = new CallQueue();
  private isClosed = false;

  /** @param prepare Runs on each new socket before anything else does. */
  constructor(
    private readonly target: Target,
    private readonly prepare?: (redis: Redis) => Promise<void>,
  ) {}

  async send<T>(kind: 'read' | 'write', request: (redis: Redis) => Promise<T>): Promise<T> {
    if (this.isClosed) {
      throw new TidelogError('CLOSED', 'The client is closed. Call connect() for another.');
    }
    return this.queue.add(async () => {
      const redis = await (this.current ??= this.dial());
      return request(redis).catch((cause) =>
        Promise.reject(failed(this.target.place, kind, cause)),
      );
    });
  }

  waitFor(other: Promise<unknown>): void {
    this.queue.waitFor(other);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.queue.settled();
    const redis = await this.current?.catch(() => undefined);
    this.current = undefined;
    redis?.disconnect();
  }

  private async dial(): Promise<Redis> {
    const { socket, timeoutMs } = this.target;
    const redis = new Redis({
      ...socket,
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maintNotifications: 'disabled',
      stringNumbers: true,
      connectTimeout: timeoutMs,
      socketTimeout: timeoutMs,
      disconnectTimeout: 0,
    });
    // connect() rejects with "Connection is closed", whatever the reason was.
    let reason: unknown;
    redis.on('error', (error) => (reason ??= error));
    try {
      await redis.connect();
      await this.prepare?.(redis);
      if (redis.status !== 'ready') throw new Error('it hung up');
    } catch (error) {
      if (redis.status !== 'end') redis.disconnect();
      this.current = undefined;
      throw error instanceof TidelogError ? error : unreachable(this.target.place, reason ?? error);
    }
    return redis.once('end', () => (this.current = undefined));
  }
}
