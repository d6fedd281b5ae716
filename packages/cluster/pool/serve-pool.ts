import { Subject } from 'rxjs';
import { listen } from '../../server/index.js';
import { type Claim, claimDirectory } from '../directory/claim.js';
import type { Pool, PoolEvent, PoolOptions } from './api.js';
import { Dealer } from './dealer.js';
import { poolSettingsOf } from './options.js';
import { Workers } from './workers.js';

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
  const dealer = new Dealer(settings, report);
  // First, so that an address that cannot be had makes no directory.
  const listener = await listen(settings.serve, (socket) => dealer.accept(socket), report);
  const { host, port } = listener;
  let claim: Claim | undefined;
  let workers: Workers | undefined;

  async function shutDown(): Promise<void> {
    // Its promise would wait to hear from every worker that was ever dealt a socket.
    void listener.close();
    dealer.close();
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
    workers = new Workers(settings, layout, host, { onEvent: report, onRoom: () => dealer.deal() });
    await workers.start();
  } catch (error) {
    await close().catch(() => {});
    throw error;
  }
  dealer.open(workers);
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
