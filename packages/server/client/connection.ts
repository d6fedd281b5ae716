import { Redis } from 'ioredis';
import { messageOf, TidelogError } from '../../core/index.js';
import type { Target } from './options.js';

/** Whether the server answered with an error, as opposed to not answering. */
export const isRefusal = (error: unknown): error is Error =>
  error instanceof Error && error.name === 'ReplyError';

/** Whether the server said that the call did nothing, and may work in a moment. */
export const isPassing = (error: unknown): boolean =>
  isRefusal(error) && error.message.startsWith('TRYAGAIN');

/** Where a client's calls go. */
export interface Calls {
  /** Sends a request at most once, after those called before it. `key` is one that it names. */
  send<T>(kind: 'read' | 'write', request: (redis: Redis) => Promise<T>, key?: Buffer): Promise<T>;
  /** Holds back later requests until something else has settled. */
  waitFor(other: Promise<unknown>): void;
  close(): Promise<void>;
}

/**
 * A socket that is dialled when it is needed. Each ioredis client lives for one socket and queues
 * nothing, so there is no way for a command to be sent twice.
 */
export class Connection implements Calls {
  private current: Promise<Redis> | undefined;
  private turn: Promise<unknown> = Promise.resolve();
  private readonly calls = new Set<Promise<unknown>>();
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
    const call = this.turn
      .then(() => (this.current ??= this.dial()))
      .then((redis) => request(redis).catch((cause) => Promise.reject(this.failed(kind, cause))));
    this.calls.add(call);
    return call.finally(() => this.calls.delete(call));
  }

  waitFor(other: Promise<unknown>): void {
    this.turn = Promise.allSettled([this.turn, other]).then(() => undefined);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.allSettled(this.calls);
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
      throw error instanceof TidelogError ? error : this.unreachable(reason ?? error);
    }
    return redis.once('end', () => (this.current = undefined));
  }

  private unreachable(cause: unknown): TidelogError {
    const { place } = this.target;
    // No cause here: ioredis hangs the refused command on its error.
    if (isRefusal(cause) && /^(NOAUTH|WRONGPASS)/.test(cause.message)) {
      const problem = cause.message.startsWith('NOAUTH') ? 'needs a' : 'refused the';
      const message = `The server at ${place} ${problem} password. Give the one it was started with.`;
      return new TidelogError('INVALID_OPTIONS', message);
    }
    const why = messageOf(cause) || (cause as NodeJS.ErrnoException).code;
    const message = `Could not connect to ${place} (${why}), so nothing was sent. Check that the server is running there.`;
    return new TidelogError('IO', message, { cause });
  }

  private failed(kind: 'read' | 'write', cause: unknown): TidelogError {
    const { place } = this.target;
    if (isRefusal(cause) && cause.message.startsWith('CROSSSLOT')) {
      const message = `The keys of a batch must be in one partition of ${place}. Give them the same {tag}.`;
      return new TidelogError('INVALID_KEY', message, { cause });
    }
    if (isRefusal(cause)) {
      const isAboutValue = /^WRONGTYPE|not an integer|not a valid float|overflow|NaN or Infinity/;
      const code = isAboutValue.test(cause.message) ? 'INVALID_VALUE' : 'IO';
      return new TidelogError(code, `The server at ${place} answered: ${cause.message}`, { cause });
    }
    const advice =
      kind === 'write'
        ? 'The write may or may not have been applied, and is not sent again. Read the key to find out.'
        : 'Try again.';
    const message = `The connection to ${place} broke or timed out before the reply came. ${advice}`;
    return new TidelogError('IO', message, { cause });
  }
}
