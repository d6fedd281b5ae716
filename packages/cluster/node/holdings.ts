import { map, type Subscription } from 'rxjs';
import { type Stats, type Store, TidelogError } from '../../core/index.js';
import { internalsOf } from '../../core/internal.js';
import { publishChanges, type ServerEvent, type Settings } from '../../server/index.js';
import { totalStats } from '../total-stats.js';
import type { Guard } from './api.js';
import { READ_AGAIN } from './cluster-broker.js';
import { Holding } from './holding.js';

const TRIM = { type: 'trim' } as const;

/** The partitions that a node holds now. */
export class Holdings {
  private readonly held = new Map<number, Holding>();
  private readonly notifications = new Map<number, Subscription>();
  private readonly leaving = new Set<Promise<void>>();

  constructor(
    readonly partitions: number,
    private readonly broker: Parameters<typeof publishChanges>[1],
    private readonly settings: Settings,
    private readonly report: (event: ServerEvent) => void,
  ) {}

  /** The partition, if it is certainly this node's. */
  get(partition: number): Holding | undefined {
    const holding = this.held.get(partition);
    return holding?.guard() ? holding : undefined;
  }

  attach(partition: number, store: Store<unknown, unknown>, guard: Guard = () => true): void {
    internalsOf(store).checkOpen();
    const exists = Number.isInteger(partition) && partition >= 0 && partition < this.partitions;
    if (!exists || this.held.has(partition)) {
      const message = `Cannot attach partition ${partition}. Give one below ${this.partitions} that is not attached.`;
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    this.held.set(partition, new Holding(partition, store, guard, this.settings, this.report));
    // One partition's `clear` would tell a listener that keys of the others had gone too.
    const changes$ = store.changes$.pipe(
      map((change) => (change.type === 'clear' && this.partitions > 1 ? TRIM : change)),
    );
    this.notifications.set(partition, publishChanges(changes$, this.broker));
    // Its last owner may have told of writes that were then lost, or died before it told of some.
    this.broker.notify(READ_AGAIN, '');
  }

  async detach(partition: number): Promise<void> {
    const holding = this.held.get(partition);
    if (!holding) return;
    const notifications = this.notifications.get(partition)!;
    this.held.delete(partition);
    this.notifications.delete(partition);
    const left = holding.close();
    this.leaving.add(left);
    await left.finally(() => (notifications.unsubscribe(), this.leaving.delete(left)));
  }

  /** Rejects with the first failure, once all are done. */
  async detachAll(): Promise<void> {
    const all = [...this.held.keys()].map((partition) => this.detach(partition));
    await Promise.allSettled([...all, ...this.leaving]);
    await Promise.all(all);
  }

  stats(): Stats {
    const certain = [...this.held.values()].filter((holding) => holding.guard());
    return totalStats(certain.map((holding) => holding.stats()));
  }
}
