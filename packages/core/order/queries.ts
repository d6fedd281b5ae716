import type { QuerySource, RawRow, RowVisitor, ScanRequest } from '../api/query-source.js';
import type { Position, QueryAccess, QueryPlan, QueryRow, RowsRequest } from '../api/query.js';
import { compareBytes } from '../base/bytes.js';
import type { TidelogError } from '../base/errors.js';
import { type Keys, writeSortKey } from '../format/keys.js';
import { encodeSortKey, fromCodeUnits, SortKeyReader } from '../format/sort-key.js';
import type { Values } from '../format/values.js';
import { type Index, writeIndexKey } from './indexes.js';
import { decodeCursor, encodeCursor } from './page-cursor.js';
import { planQuery, successorOf } from './query-plan.js';

type Plan = QueryPlan<unknown, unknown>;
type Row = QueryRow<unknown, unknown>;

/** Which of a plan's rows to collect, and what to make of each. */
export interface Collection<T> {
  /** Start beyond this sort key, in the plan's direction. */
  readonly after?: Uint8Array | undefined;
  readonly offset: number;
  readonly limit: number;
  /** Stop early once the values taken are this large. */
  readonly maxBytes?: number;
  readonly wantsValues: boolean;
  /** Without it, rows are only counted. */
  readonly pick?: (key: unknown, value: unknown, row: RawRow) => T;
}

/** What a {@link Collection} has found. */
export interface Collected<T> {
  items: T[];
  count: number;
  /** The sort key of the last row, if the scan stopped there and not at the end of the range. */
  stoppedAt: Uint8Array | undefined;
}

/**
 * The part of a query that runs the user's code: codecs, `where` and index functions. It needs no
 * engine, so it runs in the thread that called, wherever its source gets the rows.
 */
export class Queries implements QueryAccess<unknown, unknown> {
  constructor(
    private readonly keys: Keys<unknown>,
    private readonly values: Values<unknown>,
    readonly indexes: ReadonlyMap<string, Index>,
    readonly source: QuerySource,
  ) {}

  plan(options: unknown): Plan {
    return planQuery(options, this.keys, this.indexes);
  }

  boundsOf({ from, until }: Plan): { from: Position; until: Position } {
    return { from: fromCodeUnits(from), until: fromCodeUnits(until) };
  }

  idOf(key: unknown): Position {
    const encoded = this.keys.encode(key);
    return fromCodeUnits(encodeSortKey((writer) => writeSortKey(writer, encoded))!);
  }

  positionsOf(index: string, key: unknown, value: unknown): Position[] {
    const id = this.idOf(key);
    return this.indexKeysOf(index, key, value)
      .map((indexKey) => fromCodeUnits(indexKey) + id)
      .sort();
  }

  cursorAt(plan: Plan, position: Position): string {
    return encodeCursor(toSortKey(position), this.orderNameOf(plan));
  }

  positionAt(plan: Plan, cursor: unknown): Position {
    return fromCodeUnits(decodeCursor(cursor, this.orderNameOf(plan)));
  }

  /** Tells one order from another in a cursor. */
  orderNameOf({ index }: Plan): string {
    return index === undefined ? '' : index + this.indexes.get(index)!.signature;
  }

  isSameValue(a: unknown, b: unknown): boolean {
    try {
      return Object.is(a, b) || this.values.areEqual(a, b);
    } catch {
      return false;
    }
  }

  async rows(plan: Plan, request: RowsRequest): Promise<Row[]> {
    return (await this.collect(plan, rowCollection(plan, request))).items;
  }

  tryRows(plan: Plan, request: RowsRequest): Row[] | undefined {
    try {
      return this.collectSync(plan, rowCollection(plan, request)).items;
    } catch (error) {
      if ((error as Partial<TidelogError> | undefined)?.code === 'WOULD_BLOCK') return undefined;
      throw error;
    }
  }

  /** Whether a record whose key has been in a plan's range still is one of its rows. */
  matches(plan: Plan, key: unknown, value: unknown): boolean {
    const { index, where } = plan;
    const isInRange =
      index === undefined || this.indexKeysOf(index, key, value).some((each) => isIn(plan, each));
    return isInRange && (!where || where(value, key));
  }

  /** Runs a plan as of one moment. */
  async collect<T>(plan: Plan, collection: Collection<T>): Promise<Collected<T>> {
    const found = nothingCollected<T>();
    await this.source.scan(requestFor(plan, collection), () => this.start(plan, collection, found));
    return found;
  }

  /** As {@link collect}, blocking. */
  collectSync<T>(plan: Plan, collection: Collection<T>): Collected<T> {
    const found = nothingCollected<T>();
    this.source.scanSync(requestFor(plan, collection), () => this.start(plan, collection, found));
    return found;
  }

  private start<T>(plan: Plan, collection: Collection<T>, found: Collected<T>): RowVisitor {
    const { limit, maxBytes = Infinity, wantsValues, pick } = collection;
    const { where, mayRepeat } = plan;
    const isFiltered = where !== undefined || mayRepeat;
    let toSkip = collection.offset;
    let bytes = 0;
    Object.assign(found, nothingCollected());
    return (row) => {
      if (limit === 0) return false;
      const valueBytes = row.value.length;
      const decodes = isFiltered || (toSkip === 0 && pick !== undefined);
      const value =
        isFiltered || (decodes && wantsValues) ? this.values.decode(row.value) : undefined;
      const key = decodes ? this.keyOf(plan, row) : undefined;
      if (mayRepeat && !this.isFirstMatch(plan, row, key, value)) return true;
      if (where && !where(value, key)) return true;
      if (toSkip > 0) return --toSkip >= 0;
      if (pick) found.items.push(pick(key, wantsValues ? value : undefined, row));
      bytes += valueBytes;
      if (++found.count < limit && bytes < maxBytes) return true;
      found.stoppedAt = row.bytes.slice(row.start, row.end);
      return false;
    };
  }

  private keyOf(plan: Plan, row: RawRow): unknown {
    const reader = new SortKeyReader(row.bytes, row.start, row.end);
    if (plan.index !== undefined) reader.skip();
    return this.keys.fromPart(reader.part());
  }

  /** Whether the scan meets none of the record's other index keys before this row's. */
  private isFirstMatch(plan: Plan, row: RawRow, key: unknown, value: unknown): boolean {
    const own = row.bytes.subarray(row.start, idStart(plan, row));
    const direction = plan.reverse ? -1 : 1;
    return !this.indexKeysOf(plan.index!, key, value).some(
      (other) => compareBytes(other, own) * direction < 0 && isIn(plan, other),
    );
  }

  private indexKeysOf(index: string, key: unknown, value: unknown): Uint8Array[] {
    try {
      return this.indexes
        .get(index)!
        .keysOf(value, () => key)
        .flatMap((each) => encodeSortKey((writer) => writeIndexKey(writer, each)) ?? []);
    } catch {
      // The record is not in the index. The engine reports why when it sorts the record.
      return [];
    }
  }
}

const nothingCollected = <T>(): Collected<T> => ({ items: [], count: 0, stoppedAt: undefined });

const toSortKey = (position: Position): Uint8Array =>
  Uint8Array.from(position, (unit) => unit.charCodeAt(0));

const isIn = ({ from, until }: Plan, indexKey: Uint8Array): boolean =>
  compareBytes(indexKey, from) >= 0 && compareBytes(indexKey, until) < 0;

/** Where a row's own key starts, after its index key. */
const idStart = ({ index }: Plan, { bytes, start, end }: RawRow): number =>
  index === undefined ? start : new SortKeyReader(bytes, start, end).skip();

function requestFor(plan: Plan, collection: Collection<unknown>): ScanRequest {
  const { index, reverse } = plan;
  const { after, offset, limit } = collection;
  let { from, until } = plan;
  if (after && reverse && compareBytes(after, until) < 0) until = after;
  if (after && !reverse && compareBytes(after, from) >= 0) from = successorOf(after);
  const wantsValues = collection.wantsValues || plan.where !== undefined || plan.mayRepeat;
  return { index, from, until, reverse, wantsValues, expected: offset + limit };
}

function rowCollection(plan: Plan, { after, limit, wantsValues }: RowsRequest): Collection<Row> {
  return {
    after: after === undefined ? undefined : toSortKey(after),
    offset: 0,
    limit,
    wantsValues,
    pick(key, value, row) {
      const position = fromCodeUnits(row.bytes.subarray(row.start, row.end));
      const id = position.slice(idStart(plan, row) - row.start);
      return { id, position, key, value, expiresAt: row.expiresAt };
    },
  };
}
