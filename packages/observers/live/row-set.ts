import type { Position } from '../../core/internal.js';
import { ExpiryHeap } from './expiry-heap.js';

/** One version of a record, in one query. */
export interface Row<K, V> {
  readonly id: Position;
  readonly position: Position;
  readonly expiresAt: number;
  /** `undefined` if the rows are only counted. */
  entry: [K, V] | undefined;
  /** Whether it came from a read, and has yet to be compared with the entry that users have. */
  isFromRead: boolean;
  /** Only the {@link RowSet} changes this. */
  isRemoved: boolean;
}

/** Rows by id. A change costs a lookup: they are put in order only when the order is asked for. */
export class RowSet<K, V> {
  private readonly byId = new Map<Position, Row<K, V>>();
  /** The rows when the order was last asked for, if it has been. Some may have been removed since. */
  private sorted: Row<K, V>[] | undefined;
  /** The rows that `sorted` lacks. */
  private readonly unsorted = new Set<Row<K, V>>();
  /** A removed row stays in it until it reaches the top, or the heap is rebuilt. */
  private expiring = new ExpiryHeap<Row<K, V>>();

  constructor(private readonly reverse: boolean) {}

  get size(): number {
    return this.byId.size;
  }

  get(id: Position): Row<K, V> | undefined {
    return this.byId.get(id);
  }

  /** In no set order. */
  values(): Iterable<Row<K, V>> {
    return this.byId.values();
  }

  /** Adds a row, in place of any with the same id. */
  put(row: Row<K, V>): void {
    const old = this.byId.get(row.id);
    if (old) this.markRemoved(old);
    this.byId.set(row.id, row);
    if (this.sorted) this.unsorted.add(row);
    if (row.expiresAt === Infinity) return;
    this.expiring.push(row);
    if (this.expiring.size > 2 * this.size + 16) this.rebuildHeap();
  }

  remove(row: Row<K, V>): void {
    this.byId.delete(row.id);
    this.markRemoved(row);
  }

  /** The row that expires first, if any expires. */
  nextToExpire(): Row<K, V> | undefined {
    while (this.expiring.peek()?.isRemoved) this.expiring.pop();
    return this.expiring.peek();
  }

  /** Whether a position comes before another in the query's direction. */
  isBefore(a: Position, b: Position): boolean {
    return this.reverse ? a > b : a < b;
  }

  /** The rows in order. The array is never changed afterwards. */
  inOrder(): readonly Row<K, V>[] {
    const old = this.sorted ?? [];
    const added = [...(this.sorted ? this.unsorted : this.byId.values())];
    added.sort((a, b) => (this.isBefore(a.position, b.position) ? -1 : 1));
    const merged: Row<K, V>[] = [];
    let next = 0;
    const copyUpTo = (end: number): void => {
      for (; next < end; next++) if (!old[next]!.isRemoved) merged.push(old[next]!);
    };
    for (const row of added) {
      copyUpTo(this.countBefore(old, row.position));
      merged.push(row);
    }
    copyUpTo(old.length);
    this.unsorted.clear();
    return (this.sorted = merged);
  }

  private countBefore(rows: readonly Row<K, V>[], position: Position): number {
    let [low, high] = [0, rows.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.isBefore(rows[middle]!.position, position)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private markRemoved(row: Row<K, V>): void {
    row.isRemoved = true;
    this.unsorted.delete(row);
  }

  private rebuildHeap(): void {
    this.expiring = new ExpiryHeap();
    for (const row of this.byId.values()) if (row.expiresAt < Infinity) this.expiring.push(row);
  }
}
