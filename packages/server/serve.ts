/// <reference lib="esnext.disposable" preserve="true" />

import { type Observable, Subject } from 'rxjs';
import type { Store } from '../core/index.js';
import { localInternalsOf } from '../core/internal.js';
import type { ServerEvent } from './base/events.js';
import { type ServeOptions, settingsOf } from './base/options.js';
import { addressToBind, listen } from './connection/listen.js';
import { Clients } from './connection/registry.js';
import { Handshakes } from './connection/tls.js';
import { StoreExecutor } from './execution/store-executor.js';
import { LocalBroker } from './pubsub/local-broker.js';
import { changesWithExpiry, publishChanges } from './pubsub/notifications.js';

/** A store on the network. */
export interface Server extends AsyncDisposable {
  /** The address it listens on. */
  readonly host: string;
  /** The port it listens on, which the system chose if the option was 0. */
  readonly port: number;
  /** Connections and failures. Completes once the server has closed. */
  readonly events$: Observable<ServerEvent>;
  /**
   * Stops listening, answers the requests it has received, hangs up and commits. The store stays
   * open. Rejects with `IO` if the commit fails; the server is closed all the same.
   */
  close(): Promise<void>;
}

/**
 * Serves a store over the Redis protocol. Resolves once it is listening. Rejects with
 * `INVALID_OPTIONS`, or with `IO` if the address cannot be had. Closing the store closes the server.
 *
 * @example
 * const server = await serve(await open('./data'), { port: 6380 });
 */
export async function serve<K, V>(store: Store<K, V>, options?: ServeOptions): Promise<Server> {
  localInternalsOf(store).checkOpen();
  const settings = settingsOf(options);
  const served = store as Store<unknown, unknown>;
  const events = new Subject<ServerEvent>();
  const report = (event: ServerEvent): void => events.next(event);

  const broker = new LocalBroker();
  const executor = new StoreExecutor(served, settings, report);
  const clients = new Clients({ settings, executor, broker, report });
  const listener = await listen(settings, (socket) => clients.accept(socket), report);
  clients.port = listener.port;
  const subscriptions = publishChanges(changesWithExpiry(served), broker);

  async function shutDown(): Promise<void> {
    try {
      await Promise.all([listener.close(), clients.close()]);
      await executor.close();
    } finally {
      subscriptions.unsubscribe();
      events.complete();
    }
  }
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= shutDown());
  // Ignore a failed commit here: `store.close()` has reported it to its caller.
  subscriptions.add(store.events$.subscribe({ complete: () => void close().catch(() => {}) }));

  const { host, port } = listener;
  return { host, port, events$: events.asObservable(), close, [Symbol.asyncDispose]: close };
}

/** Rejects as {@link serve} would for these options, without needing a store. */
export async function checkServeOptions(options: ServeOptions): Promise<void> {
  const settings = settingsOf(options);
  if (settings.tls) new Handshakes(settings.tls, settings.authTimeout, false);
  await addressToBind(settings);
}
