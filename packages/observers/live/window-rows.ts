import type { Position, QueryPlan, QueryRow } from '../../core/internal.js';
import { DeadlineTimer } from '../base/deadline-timer.js';
import type { ChangeListener, RoutedWrite } from './change-router.js';
import type { LiveContext } from './hub.js';
import { type Row, RowSet } from './row-set.js';

/** Which of a plan's rows a window holds. */
export interface WindowOptions<K, V> {
  /** How many rows a snapshot holds, if the range has as many. */
  readonly needed: number;
  /** Without values, the rows are only counted. */
  readonly wantsValues: boolean;
  /** It starts beyond this position, in the plan's direction. */
  readonly after?: Position | undefined;
  /** What users were given by an earlier window on the same query. Equal entries are reused. */
  readonly previous?: WindowSnapshot<K, V> | undefined;
}

/** A window's rows at one moment. */
export interface WindowSnapshot<K, V> {
  /** In order. Empty if they are only counted. */
  readonly rows: readonly Row<K, V>[];
  readonly size: number;
  /** Whether the range has no further rows. */
  readonly isComplete: boolean;
}

/** The contents of a window. It has its listener told of just the writes that can change them. */
export class WindowRows<K, V> {
  needed: number;
  /** The last position that the window covers. `undefined` if it covers the whole range. */
  end: Position | undefined;
  private rows: RowSet<K, V>;
  private readonly bounds: { from: Position; until: Position };
  private readonly expiryTimer: DeadlineTimer;
  /** Is set while the window covers anything. */
  private unwatchRange: (() => void) | undefined;
  private lastSnapshot: WindowSnapshot<K, V> | undefined;
  private hasChanged = true;
  /** The snapshot whose entries users have. */
  private used: WindowSnapshot<K, V> | undefined;

  constructor(
    private readonly context: LiveContext<K, V>,
    private readonly plan: QueryPlan<K, V>,
    private readonly options: WindowOptions<K, V>,
    private readonly listener: ChangeListener<K, V>,
  ) {
    this.needed = options.needed;
    this.used = options.previous;
    this.rows = new RowSet(plan.reverse);
    this.bounds = context.internals.queries.boundsOf(plan);
    this.expiryTimer = new DeadlineTimer(context.internals.scheduler, context.requestUpdate);
  }

  get size(): number {
    return this.rows.size;
  }

  /** Whether rows that are needed may lie beyond the end. */
  get isShort(): boolean {
    return this.end !== undefined && this.rows.size < this.needed;
  }

  grow(needed: number): void {
    this.needed = needed;
    this.hasChanged = true;
  }

  /** Makes it the window on an empty range. */
  reset(): void {
    this.removeAll();
    this.setEnd(undefined);
  }

  /** Adds the rows that have been read beyond the end, and moves the end. */
  append(found: QueryRow<K, V>[], end: Position | undefined): void {
    for (const { id, position, expiresAt, key, value } of found) {
      const entry: [K, V] | undefined = this.options.wantsValues ? [key, value] : undefined;
      this.put({ id, position, expiresAt, entry, isFromRead: true, isRemoved: false });
    }
    this.setEnd(end);
  }

  /** Brings one key up to date. Throws what `where` throws. A read may have seen a replayed write. */
  apply(write: RoutedWrite<K, V>, isReplayed: boolean): void {
    const { id, expiresAt } = write;
    const position = this.positionOf(write);
    // `where` may have unsubscribed.
    if (!this.unwatchRange) return;
    const old = this.rows.get(id);
    if (position !== undefined) {
      let entry = this.options.wantsValues ? write.entry : undefined;
      if (old?.entry && Object.is(old.entry[1], entry![1])) entry = old.entry;
      const isFromRead = isReplayed || (old !== undefined && entry === old.entry && old.isFromRead);
      this.put({ id, position, expiresAt, entry, isFromRead, isRemoved: false });
    } else if (old) {
      this.remove(old);
    } else {
      return;
    }
    this.context.requestUpdate();
  }

  /** Removes the rows that have expired, and sets the timer for the next. */
  expire(now: number): void {
    let row = this.rows.nextToExpire();
    for (; row && row.expiresAt <= now; row = this.rows.nextToExpire()) {
      this.remove(row);
      this.context.requestUpdate();
    }
    this.expiryTimer.set(row?.expiresAt ?? Infinity);
  }

  /** Keeps `slack` rows beyond those needed, once there are twice as many. */
  dropExcess(slack: number): void {
    if (this.rows.size <= this.needed + 2 * slack) return;
    const rows = this.rows.inOrder();
    for (const row of rows.slice(this.needed + slack)) this.remove(row);
    this.setEnd(rows[this.needed + slack - 1]!.position);
  }

  snapshot(): WindowSnapshot<K, V> {
    if (!this.hasChanged) return this.lastSnapshot!;
    const { needed, size } = this;
    const all = this.options.wantsValues ? this.rows.inOrder() : [];
    const rows = all.length > needed ? all.slice(0, needed) : all;
    this.reuseEntries(rows);
    this.hasChanged = false;
    const isComplete = this.end === undefined && size <= needed;
    return (this.lastSnapshot = { rows, size: Math.min(size, needed), isComplete });
  }

  markUsed(): void {
    this.used = this.lastSnapshot ?? this.used;
  }

  dispose(): void {
    this.removeAll();
    this.unwatchRange?.();
    this.unwatchRange = undefined;
    this.expiryTimer.set(Infinity);
  }

  /** Where a written record belongs in the window, if it does. */
  private positionOf(write: RoutedWrite<K, V>): Position | undefined {
    const { plan, rows, bounds, end } = this;
    const { after } = this.options;
    if (!write.entry || !this.unwatchRange) return undefined;
    const positions = write.positionsIn(plan.index);
    const isInRange = (each: Position): boolean => each >= bounds.from && each < bounds.until;
    const position = plan.reverse ? positions.findLast(isInRange) : positions.find(isInRange);
    if (position === undefined) return undefined;
    if (after !== undefined && !rows.isBefore(after, position)) return undefined;
    if (end !== undefined && rows.isBefore(end, position)) return undefined;
    return !plan.where || plan.where(write.entry[1], write.entry[0]) ? position : undefined;
  }

  /** A record that has been read again gets the entry that users already have, if it is equal. */
  private reuseEntries(rows: readonly Row<K, V>[]): void {
    const { queries } = this.context.internals;
    let given: Map<Position, [K, V] | undefined> | undefined;
    for (const row of rows) {
      if (!row.isFromRead) continue;
      row.isFromRead = false;
      given ??= new Map(this.used?.rows.map(({ id, entry }) => [id, entry]));
      const entry = given.get(row.id);
      if (entry && queries.isSameValue(entry[1], row.entry![1])) row.entry = entry;
    }
  }

  private setEnd(end: Position | undefined): void {
    const { index, reverse } = this.plan;
    let { from, until } = this.bounds;
    if (end !== undefined && reverse) from = end;
    if (end !== undefined && !reverse) until = `${end}\0`;
    this.end = end;
    this.hasChanged = true;
    this.unwatchRange?.();
    this.unwatchRange = this.context.router.watchRange(index, from, until, this.listener);
  }

  /** In the order of the keys a row never moves, so the range finds every write to it. */
  private get watchesIds(): boolean {
    return this.plan.index !== undefined;
  }

  private put(row: Row<K, V>): void {
    if (this.watchesIds && !this.rows.get(row.id))
      this.context.router.watchId(row.id, this.listener);
    this.rows.put(row);
    this.hasChanged = true;
  }

  private remove(row: Row<K, V>): void {
    if (this.watchesIds) this.context.router.unwatchId(row.id, this.listener);
    this.rows.remove(row);
    this.hasChanged = true;
  }

  private removeAll(): void {
    if (this.watchesIds) {
      for (const { id } of this.rows.values()) this.context.router.unwatchId(id, this.listener);
    }
    this.rows = new RowSet(this.plan.reverse);
  }
}
