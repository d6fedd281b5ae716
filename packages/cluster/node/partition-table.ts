import { map, type Subscription } from 'rxjs';
import { type Store, TidelogError } from '../../core/index.js';
import { internalsOf } from '../../core/internal.js';
import {
  changesWithExpiry,
  type ExecutorStats,
  publishChanges,
  type ServerEvent,
  type Settings,
} from '../../server/index.js';
import type { Guard } from './api.js';
import { TRIM_CHANNEL } from './cluster-broker.js';
import { LocalPartition } from './local-partition.js';

const TRIM = { type: 'trim' } as const;

/** The partitions that a node holds now. */
export class PartitionTable {
  private readonly held = new Map<number, LocalPartition>();
  private readonly notifications = new Map<number, Subscription>();
  private readonly detaching = new Set<Promise<void>>();

  constructor(
    readonly partitions: number,
    private readonly broker: Parameters<typeof publishChanges>[1],
    private readonly settings: Settings,
    private readonly report: (event: ServerEvent) => void,
  ) {}

  /** The partition, if it is attached and its guard holds. */
  get(partition: number): LocalPartition | undefined {
    const local = this.held.get(partition);
    return local?.guard() ? local : undefined;
  }

  attach(partition: number, store: Store<unknown, unknown>, guard: Guard = () => true): void {
    internalsOf(store).checkOpen();
    const exists = Number.isInteger(partition) && partition >= 0 && partition < this.partitions;
    if (!exists || this.held.has(partition)) {
      const message = `Cannot attach partition ${partition}. Give one below ${this.partitions} that is not attached.`;
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    this.held.set(
      partition,
      new LocalPartition(partition, store, guard, this.settings, this.report),
    );
    // One partition's `clear` would tell a listener that keys of the others had gone too.
    const changes$ = changesWithExpiry(store).pipe(
      map((change) => (change.type === 'clear' && this.partitions > 1 ? TRIM : change)),
    );
    this.notifications.set(partition, publishChanges(changes$, this.broker));
    // The previous owner may have published changes that were lost, or failed to publish some.
    this.broker.notify(TRIM_CHANNEL, '');
  }

  async detach(partition: number): Promise<void> {
    const local = this.held.get(partition);
    if (!local) return;
    const notifications = this.notifications.get(partition)!;
    this.held.delete(partition);
    this.notifications.delete(partition);
    const closed = local.close();
    this.detaching.add(closed);
    await closed.finally(() => (notifications.unsubscribe(), this.detaching.delete(closed)));
  }

  /** Rejects with the first failure, once all are done. */
  async detachAll(): Promise<void> {
    const all = [...this.held.keys()].map((partition) => this.detach(partition));
    await Promise.allSettled([...all, ...this.detaching]);
    await Promise.all(all);
  }

  stats(): ExecutorStats {
    const owned = [...this.held.values()].filter((local) => local.guard());
    return totalStats(owned.map((local) => local.stats()));
  }
}

/** The sum of several stores' statistics. */
function totalStats(parts: readonly ExecutorStats[]): ExecutorStats {
  const total: ExecutorStats = {
    memoryBytes: 0,
    readCacheBytes: 0,
    indexBytes: 0,
    orderBytes: 0,
    runs: 0,
    runBytes: 0,
    logBytes: 0,
    liveBytes: 0,
    reads: 0,
    writes: 0,
    pendingOperations: 0,
    commits: 0,
    deviceReads: 0,
    deviceBytesWritten: 0,
    discardedBytes: 0,
    failingStores: 0,
  };
  for (const name of Object.keys(total) as (keyof ExecutorStats)[]) {
    for (const part of parts) total[name] += part[name];
  }
  return total;
}
