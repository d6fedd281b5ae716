/** An entry that `watchAll` holds. */
export interface Row<K, V> {
  readonly key: K;
  readonly value: V;
  readonly expiresAt: number;
}

/** The rows of a `watchAll`, by their keys' identities, and how they differ from its last result. */
export class ResultSet<K, V> {
  /** No row expires before this. */
  nextExpiry = Infinity;
  private readonly rows = new Map<unknown, Row<K, V>>();
  /** For each row that differs from the last result, the value that it had there. */
  private readonly shown = new Map<unknown, V | undefined>();
  private isShown = false;

  get size(): number {
    return this.rows.size;
  }

  has(id: unknown): boolean {
    return this.rows.has(id);
  }

  /** The value that a row had in the last result, if it has changed or gone since. */
  shownValue(id: unknown): V | undefined {
    return this.shown.get(id);
  }

  /** Sets a row, or with `undefined` removes it. */
  put(id: unknown, row: Row<K, V> | undefined): void {
    const { rows, shown } = this;
    if (this.isShown) {
      const before = shown.has(id) ? shown.get(id) : rows.get(id)?.value;
      if (Object.is(before, row?.value)) shown.delete(id);
      else shown.set(id, before);
    }
    if (!row) return void rows.delete(id);
    rows.set(id, row);
    this.nextExpiry = Math.min(this.nextExpiry, row.expiresAt);
  }

  /** Removes the rows that fail a test. */
  keepOnly(test: (id: unknown, row: Row<K, V>) => boolean): void {
    this.nextExpiry = Infinity;
    for (const [id, row] of this.rows) {
      if (test(id, row)) this.nextExpiry = Math.min(this.nextExpiry, row.expiresAt);
      else this.put(id, undefined);
    }
  }

  /** A fresh map of the rows that are live, or `undefined` if it would equal the last one. */
  take(now: number): Map<K, V> | undefined {
    if (this.nextExpiry <= now) this.keepOnly((_id, row) => row.expiresAt > now);
    if (this.isShown && this.shown.size === 0) return undefined;
    this.isShown = true;
    this.shown.clear();
    const result = new Map<K, V>();
    for (const { key, value } of this.rows.values()) result.set(key, value);
    return result;
  }
}
