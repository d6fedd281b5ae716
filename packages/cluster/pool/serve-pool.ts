import { Subject } from 'rxjs';
import { listen } from '../../server/index.js';
import { type Claim, claimDirectory } from '../directory/claim.js';
import type { Pool, PoolEvent, PoolOptions } from './api.js';
import { ConnectionDispatcher } from './dispatcher.js';
import { poolSettingsOf } from './options.js';
import { WorkerSupervisor } from './supervisor.js';

/**
 * Serves a directory from worker processes, each of which owns some of its partitions. Resolves
 * once all have recovered. Rejects as `open` and `serve` do, and then leaves nothing running.
 *
 * @example
 * const pool = await servePool({ path: './data', workers: 4, port: 6380 });
 */
export async function servePool(options: PoolOptions): Promise<Pool> {
  const settings = poolSettingsOf(options);
  const events = new Subject<PoolEvent>();
  const report = (event: PoolEvent): void => events.next(event);
  const dispatcher = new ConnectionDispatcher(settings, report);
  // Listen first, so that no directory is created if the address is unavailable.
  const listener = await listen(settings.serve, (socket) => dispatcher.accept(socket), report);
  const { host, port } = listener;
  let claim: Claim | undefined;
  let workers: WorkerSupervisor | undefined;

  async function shutDown(): Promise<void> {
    // Not awaited: it would wait for every worker that was ever sent a socket, even a dead one.
    void listener.close();
    dispatcher.close();
    try {
      await workers?.close();
    } finally {
      await claim?.release();
      events.complete();
    }
  }
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= shutDown());

  try {
    claim = await claimDirectory(settings.path, settings.partitions, settings.store);
    const layout = { isPartitioned: claim.isPartitioned, stores: claim.stores };
    workers = new WorkerSupervisor(settings, layout, host, {
      onEvent: report,
      onCapacity: () => dispatcher.dispatch(),
    });
    await workers.start();
  } catch (error) {
    await close().catch(() => {});
    throw error;
  }
  dispatcher.open(workers);
  return {
    host,
    port,
    partitions: claim.stores.length,
    events$: events.asObservable(),
    workers: workers.describe.bind(workers),
    close,
    [Symbol.asyncDispose]: close,
  };
}
