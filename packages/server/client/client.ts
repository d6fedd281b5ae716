import { defer, map, type Observable, ReplaySubject, share, takeUntil } from 'rxjs';
import { type Change, type Codec, type PrefixOptions, TidelogError } from '../../core/index.js';
import type { Client, ClientKey, ClientValue } from './api.js';
import type { Calls } from './calls.js';
import { ClusterCalls } from './cluster.js';
import { Connection } from './connection.js';
import { Encoder, fromBytes, keyBytes, patternFor, type Request } from './encoding.js';
import { Notifications } from './notifications.js';
import { watchChanges, watchKey } from './observe.js';
import { type ClientOptions, toTarget } from './options.js';

const KEYS_PER_PAGE = 1000;

/**
 * Connects to a tidelog server. Rejects with `IO` if it cannot be reached.
 *
 * @example
 * const client = await connect<string>('redis://127.0.0.1:6380');
 * client.watch('greeting').subscribe(console.log);
 * await client.set('greeting', 'hello', { ttl: '1h' });
 */
export async function connect<V = ClientValue>(
  url: string,
  options?: ClientOptions<V>,
): Promise<Client<V>> {
  const target = toTarget(url, options);
  const main = new Connection(target);
  await main.send('read', async () => undefined);
  const cluster = target.cluster ? new ClusterCalls(target, main) : undefined;
  await cluster?.refreshSlots();
  const calls: Calls = cluster ?? main;
  const notifications = new Notifications(target, calls);
  const encoder = new Encoder(target.codec as Codec<V> | undefined);
  const closed$ = new ReplaySubject<void>(1);

  const write = ([name, ...args]: Request): Promise<unknown> =>
    calls.send('write', (redis) => redis.call(name, args), args[0]);

  const stats = async () => parseInfo(await calls.send('read', (redis) => redis.info()));

  function decode(change: Change<Buffer, Buffer>): Change<ClientKey, V> {
    if (!('key' in change)) return change;
    const key = fromBytes(change.key);
    return change.type === 'set'
      ? { ...change, key, value: encoder.decode(change.value) }
      : { ...change, key };
  }

  const changes = (which?: PrefixOptions): Observable<Change<ClientKey, V>> =>
    defer(() => watchChanges(calls, notifications.listen('psubscribe', patternFor(which)))).pipe(
      map(decode),
      takeUntil(closed$),
    );

  async function close(): Promise<void> {
    closed$.next();
    await Promise.all([calls.close(), notifications.close()]);
  }

  return {
    async get(key) {
      const bytes = keyBytes(key);
      const value = await calls.send('read', (redis) => redis.getBuffer(bytes), bytes);
      return value === null ? undefined : encoder.decode(value);
    },
    set: async (key, value, expiry) => void (await write(encoder.set(key, value, expiry))),
    delete: async (key) => Number(await write(['del', keyBytes(key)])) > 0,
    async increment(key, by = 1) {
      if (!Number.isFinite(by)) {
        throw new TidelogError('INVALID_VALUE', 'increment adds a finite number.');
      }
      const name = Number.isSafeInteger(by) ? 'incrby' : 'incrbyfloat';
      const sum = Number(await write([name, keyBytes(key), String(by)]));
      if (name === 'incrbyfloat' || Number.isSafeInteger(sum)) return sum;
      const message = 'The sum was stored, but is too large for a number. Read it with get.';
      throw new TidelogError('TOO_LARGE', message);
    },
    async batch(writes) {
      const requests = encoder.batch(writes);
      await calls.send(
        'write',
        async (redis) => {
          const replies = await redis.multi(requests).exec();
          const failure = replies?.find(([error]) => error)?.[0];
          if (failure) throw failure;
        },
        requests[0]?.[1],
      );
    },
    async *keys(which) {
      const pattern = patternFor(which);
      if ((await stats()).redis_mode === 'cluster') {
        const message = `${target.origin} is one node's own port, and has only some keys. Connect to the main port.`;
        throw new TidelogError('INVALID_OPTIONS', message);
      }
      let cursor = '0';
      do {
        const [next, page] = (await calls.send('read', (redis) =>
          redis.callBuffer('scan', cursor, 'MATCH', pattern, 'COUNT', KEYS_PER_PAGE),
        )) as [Buffer, Buffer[]];
        cursor = next.toString();
        yield* page.map(fromBytes);
      } while (cursor !== '0');
    },
    stats,
    watch: (key) =>
      defer(() => {
        const bytes = keyBytes(key);
        return watchKey(calls, notifications.listen('subscribe', bytes), bytes);
      }).pipe(
        map((bytes) => bytes && encoder.decode(bytes)),
        takeUntil(closed$),
      ),
    changes,
    changes$: changes().pipe(share()),
    close,
    [Symbol.asyncDispose]: close,
  };
}

function parseInfo(text: string): Record<string, string | number> {
  return Object.fromEntries(
    Array.from(text.matchAll(/^([^#:\r\n]+):(.*)$/gm), ([, name = '', value = '']) => [
      name,
      Number.isFinite(Number(value)) && String(Number(value)) === value ? Number(value) : value,
    ]),
  );
}
