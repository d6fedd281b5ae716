import type { Key } from './data.js';
import type { KeyPart } from './key-order.js';

/**
 * What an index holds for each record: a field, where `'author.id'` reaches inside; several fields,
 * as one array; each element of a field; or whatever a function makes of the record.
 */
export type IndexDefinition<K = Key, V = unknown> =
  | string
  | readonly string[]
  | {
      /** The field whose elements are indexed. */
      each: string;
    }
  | {
      /** Change it whenever `keys` changes what it gives, and the index is built again. */
      version: number | string;
      /** The record's index keys. It must depend only on its arguments, and cannot use the store. */
      keys(this: void, value: V, key: K): Iterable<KeyPart | undefined> | undefined;
    };

/** Which entries a query gives. Every condition that is given must hold. */
export interface QueryOptions<K = Key, V = unknown> {
  /** The index to go by, whose keys the conditions are about. Default: the store's own keys. */
  index?: string | undefined;
  /** Only this key. */
  equals?: KeyPart | K | undefined;
  /** Only keys that start with this. `['note']` matches `['note', 1]`, and not `['notes']`. */
  prefix?: string | Uint8Array | readonly KeyPart[] | undefined;
  /** Only keys above this. */
  gt?: KeyPart | K | undefined;
  /** Only this key and those above. */
  gte?: KeyPart | K | undefined;
  /** Only keys below this. */
  lt?: KeyPart | K | undefined;
  /** Only this key and those below. */
  lte?: KeyPart | K | undefined;
  /** Keeps the entries for which it is true, before `offset` and `limit`. It must be synchronous. */
  where?(this: void, value: V, key: K): unknown;
  /** From the highest key down. */
  reverse?: boolean | undefined;
  /** How many entries to skip. */
  offset?: number | undefined;
  /** The most entries to give. */
  limit?: number | undefined;
}

/** One page of a query. */
export interface QueryPage<K, V> {
  /** In the query's order. */
  entries: [K, V][];
  /** Give it to `page` for the next one. `undefined` after the last. */
  cursor: string | undefined;
}

/**
 * The entries that a query matches, in order. Each call runs the query anew, and sees every write
 * called before it. An iterator gives each record that is not written meanwhile exactly once.
 */
export interface Selection<K, V> extends AsyncIterable<[K, V]> {
  /** The entries, as the store was at one moment. */
  toArray(): Promise<[K, V][]>;
  /** As {@link toArray}, blocking. Throws `WOULD_BLOCK` as `getSync` does. */
  toArraySync(): [K, V][];
  /** The keys alone. It reads no values, unless `where` or an index with many keys needs them. */
  keys(): AsyncIterable<K>;
  /**
   * `limit` entries, or 100, after a cursor, as the store was at one moment. A cursor holds only a
   * position, so it works after a restart or a delete. `offset` applies to the first page.
   */
  page(cursor?: string): Promise<QueryPage<K, V>>;
  /** How many entries there are. */
  count(): Promise<number>;
  /** Deletes the entries, in steps and not as one batch, and gives how many. */
  delete(): Promise<number>;
}

/** A query's options, checked, with its conditions as a range of sort keys. */
export interface QueryPlan<K, V> {
  readonly index: string | undefined;
  /** The lowest sort key in the range. */
  readonly from: Uint8Array;
  /** The first sort key above it. */
  readonly until: Uint8Array;
  readonly reverse: boolean;
  readonly offset: number;
  /** `Infinity` if there is none. */
  readonly limit: number;
  /** May throw, and does if the user's function gives a promise. */
  readonly where: ((value: V, key: K) => boolean) | undefined;
  /** Whether a record may have several index keys in the range. */
  readonly mayRepeat: boolean;
}

/** A sort key with a character for each byte, so that `<` orders it and a `Map` can find it. */
export type Position = string;

/** An entry of a query, with its place in the order. */
export interface QueryRow<K, V> {
  /** The position of its key among the store's keys. */
  readonly id: Position;
  /** Its position in the query's index: an index key and then `id`. Without an index, `id`. */
  readonly position: Position;
  readonly key: K;
  /** `undefined` unless values were asked for. */
  readonly value: V;
  /** `Infinity` if it never expires. */
  readonly expiresAt: number;
}

/** Which rows of a plan to read. The plan's own `offset` and `limit` are not applied. */
export interface RowsRequest {
  /** Start beyond this position, in the plan's direction. */
  readonly after?: Position | undefined;
  readonly limit: number;
  readonly wantsValues: boolean;
}

/** What live queries need of a store's order. */
export interface QueryAccess<K, V> {
  /** Throws `INVALID_OPTIONS` for bad options. */
  plan(options: unknown): QueryPlan<K, V>;
  /** The positions in a plan's range are those from `from`, up to but not including `until`. */
  boundsOf(plan: QueryPlan<K, V>): { from: Position; until: Position };
  /** Throws for what is not a key. */
  idOf(key: K): Position;
  /**
   * A record's positions in an index, rising. None if the index's function throws. A query has
   * the record at the first of them, in its direction, that is in its range.
   */
  positionsOf(index: string, key: K, value: V): Position[];
  /** The cursor that `page` gives for a page that ends at a position. */
  cursorAt(plan: QueryPlan<K, V>, position: Position): string;
  /** The position in a user's cursor. Throws unless a page of the plan's index gave it. */
  positionAt(plan: QueryPlan<K, V>, cursor: unknown): Position;
  /** Whether two values would be stored as the same bytes. False if either is refused. */
  isSameValue(a: V, b: V): boolean;
  /** Rows as of one moment, after every write called before. */
  rows(plan: QueryPlan<K, V>, request: RowsRequest): Promise<QueryRow<K, V>[]>;
  /** The same at once, or `undefined` if that would mean waiting. It may block on a quick device. */
  tryRows(plan: QueryPlan<K, V>, request: RowsRequest): QueryRow<K, V>[] | undefined;
}
