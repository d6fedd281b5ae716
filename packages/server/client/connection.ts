import { isIP } from 'node:net';
import { Redis } from 'ioredis';
import { TidelogError } from '../../core/index.js';
import { CallQueue, type Calls } from './calls.js';
import { callError, connectError } from './failures.js';
import type { Target } from './options.js';

/** The name to send in the TLS handshake (SNI), which Node leaves out unless told. Never an address. */
const serverNameOf = (host: string): string | undefined =>
  isIP(host) ? undefined : host.replace(/\.$/, '');

/**
 * A connection that is opened on demand. Each socket gets a new ioredis client with no offline
 * queue, so a command can never be sent twice.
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
      const redis = await (this.current ??= this.openSocket());
      return request(redis).catch((cause) =>
        Promise.reject(callError(this.target.origin, kind, cause)),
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

  private async openSocket(): Promise<Redis> {
    const { socket, timeoutMs } = this.target;
    const redis = new Redis({
      ...socket,
      tls: socket.tls && {
        ...socket.tls,
        servername: socket.tls.servername ?? serverNameOf(socket.host),
      },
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
      throw error instanceof TidelogError
        ? error
        : connectError(this.target.origin, reason ?? error);
    }
    return redis.once('end', () => (this.current = undefined));
  }
}
