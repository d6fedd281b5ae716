// A window holds every row of a query from the start of its range up to some position, its end.
//
// 1. It reads the rows that are needed, and some slack. The last one marks the end.
// 2. A write adds, moves or removes one row. A row that moves beyond the end is removed.
// 3. With too many rows, it drops the last ones and draws the end in. With too few, it reads on.
// 4. While a read is in flight, it notes the latest write to every key, and applies those to the
//    answer. So it need not know at which moment the store answered.
// 5. A trim does not say which keys have gone, so after one it reads everything again.

import type { QueryPlan, QueryRow } from '../../core/internal.js';
import type { ChangeListener, RoutedWrite } from './change-router.js';
import type { LiveContext } from './hub.js';
import { MAX_OUTDATED_READS, PendingRead, type Source } from './source.js';
import { WindowRows, type WindowOptions, type WindowSnapshot } from './window-rows.js';

const MIN_SLACK = 8;

/** The first rows of a query, kept up to date. The plan's `offset` and `limit` are not applied. */
export class RangeWindow<K, V> implements Source<WindowSnapshot<K, V>>, ChangeListener<K, V> {
  /** The rows as they were last read from the start, unless a later snapshot has been used. */
  lastRead: WindowSnapshot<K, V> | undefined;
  private readonly rows: WindowRows<K, V>;
  private read: PendingRead<RoutedWrite<K, V>> | undefined;
  /** Whether the rows have yet to be read from the start: at first, and after a trim. */
  private isStale = true;
  /** Reads from the start, and reads for lack of rows, since a snapshot was last used. */
  private reloads = 0;
  private refills = 0;
  private isDisposed = false;

  constructor(
    private readonly context: LiveContext<K, V>,
    private readonly plan: QueryPlan<K, V>,
    private readonly options: WindowOptions<K, V>,
  ) {
    this.rows = new WindowRows(context, plan, options, this);
    context.router.listeners.add(this);
  }

  get reading(): Promise<void> | undefined {
    return this.read?.ended;
  }

  /** It grows while writes take rows away as fast as they are read, so that a read catches up. */
  private get slack(): number {
    return (
      Math.max(MIN_SLACK, Math.ceil(this.rows.needed / 4)) * 4 ** Math.max(0, this.refills - 1)
    );
  }

  /** Raises the number of rows that a snapshot holds, if the range has as many. */
  grow(needed: number): void {
    if (needed <= this.rows.needed) return;
    this.rows.grow(needed);
    this.refills = 0;
  }

  refresh(atOnce: boolean): void {
    const { rows, plan, context } = this;
    rows.expire(context.internals.scheduler.now());
    if (this.read || this.isDisposed) return;
    if (!this.isStale && !rows.isShort) return rows.dropExcess(this.slack);
    if (rows.isShort) this.refills++;
    const after = this.isStale ? this.options.after : rows.end;
    const limit = rows.needed + this.slack - (this.isStale ? 0 : rows.size);
    const request = { after, limit, wantsValues: this.options.wantsValues };
    const read = (this.read = new PendingRead());
    context.router.unfiltered.add(this);
    const { queries } = context.internals;
    const answer = atOnce ? queries.tryRows(plan, request) : undefined;
    if (answer) return this.finishRead(read, answer, limit);
    queries
      .rows(plan, request)
      .then((found) => this.finishRead(read, found, limit))
      .catch(context.fail);
  }

  snapshot(now: number, toleratesTrims = false): WindowSnapshot<K, V> | undefined {
    this.rows.expire(now);
    const isUsable = !this.isStale || (toleratesTrims && this.reloads >= MAX_OUTDATED_READS);
    return isUsable && !this.rows.isShort ? this.rows.snapshot() : undefined;
  }

  markUsed(): void {
    this.reloads = this.refills = 0;
    this.lastRead = undefined;
    this.rows.markUsed();
  }

  dispose(): void {
    this.isDisposed = true;
    this.endRead();
    this.rows.dispose();
    this.context.router.listeners.delete(this);
  }

  onWrite(write: RoutedWrite<K, V>): void {
    if (this.isDisposed) return;
    this.read?.writes.set(write.id, write);
    try {
      this.rows.apply(write, false);
    } catch (error) {
      return this.context.fail(error);
    }
    // A read goes on from the end, so the end stays where it is until the read has answered.
    if (!this.read) this.rows.dropExcess(this.slack);
  }

  onLoss(type: 'clear' | 'trim'): void {
    if (this.isDisposed) return;
    // A read from the start is left to finish, or constant trims would keep it from ever doing so.
    if (!this.isStale) this.endRead();
    this.read?.noteLoss(type);
    if (type === 'clear') this.rows.reset();
    this.isStale = type === 'trim' || this.read !== undefined;
    this.context.requestUpdate();
  }

  private finishRead(
    read: PendingRead<RoutedWrite<K, V>>,
    found: QueryRow<K, V>[],
    limit: number,
  ): void {
    if (read !== this.read) return;
    const { rows } = this;
    this.endRead();
    if (this.isStale) this.reloads++;
    if (!read.wasCleared) {
      const end = found.length < limit ? undefined : found.at(-1)!.position;
      if (this.isStale) rows.reset();
      rows.append(found, end);
      if (this.isStale && !rows.isShort) this.lastRead = rows.snapshot();
      for (const write of read.writes.values()) rows.apply(write, true);
    }
    this.isStale = read.wasTrimmed;
    this.context.requestUpdate();
  }

  private endRead(): void {
    this.read?.end();
    this.read = undefined;
    this.context.router.unfiltered.delete(this);
  }
}
