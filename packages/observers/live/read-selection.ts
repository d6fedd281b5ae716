import { type QueryPage, type Selection, TidelogError } from '../../core/index.js';
import {
  DEFAULT_PAGE_ENTRIES,
  MUST_WAIT,
  type Position,
  type QueryAccess,
  type QueryPlan,
} from '../../core/internal.js';
import type { Answer, Read, ReadRun } from './read-run.js';
import type { Row } from './row-set.js';
import type { SourceCache } from './source-cache.js';
import type { WindowSnapshot } from './window-rows.js';

type RangeRead<K, V, T> = Read<WindowSnapshot<K, V>, T>;

/** A query within a run of a `liveRead` function. It answers from windows, which the run then follows. */
export class ReadSelection<K, V> implements Omit<Selection<K, V>, 'delete'> {
  constructor(
    private readonly queries: QueryAccess<K, V>,
    private readonly sources: SourceCache<K, V>,
    private readonly run: ReadRun<K, V>,
    private readonly options: unknown,
  ) {}

  /** A function may return a selection by mistake, and its fields lead to the whole engine. */
  toJSON(): object {
    return {};
  }

  toArray(): Promise<[K, V][]> {
    return this.run.read(() => this.select(this.plan(), entriesOf));
  }

  toArraySync(): [K, V][] {
    this.run.checkRunning();
    const entries = this.run.tryRead(this.select(this.plan(), entriesOf), true);
    if (entries !== MUST_WAIT) return entries;
    this.run.isTorn = true;
    throw new TidelogError('WOULD_BLOCK', 'The function will run again once this has been read.');
  }

  [Symbol.asyncIterator](): AsyncIterator<[K, V]> {
    return this.iterate(entriesOf);
  }

  keys(): AsyncIterable<K> {
    return { [Symbol.asyncIterator]: () => this.iterate(keysOf) };
  }

  async page(cursor?: string): Promise<QueryPage<K, V>> {
    const plan = this.plan();
    const after = cursor === undefined ? undefined : this.queries.positionAt(plan, cursor);
    const size = plan.limit === Infinity ? DEFAULT_PAGE_ENTRIES : plan.limit;
    const toPage = (rows: Row<K, V>[]): Answer<QueryPage<K, V>> => {
      const last = rows.length > size ? rows[size - 1] : undefined;
      const next = last && this.queries.cursorAt(plan, last.position);
      const { value: entries, fingerprint } = entriesOf(rows.slice(0, size));
      return { value: { entries, cursor: next }, fingerprint: [...fingerprint, next] };
    };
    // One entry more than the page holds shows whether there is a next page.
    const paged = { ...plan, offset: after === undefined ? plan.offset : 0, limit: size + 1 };
    return this.run.read(() => this.select(paged, toPage, after));
  }

  async count(): Promise<number> {
    const plan = this.plan();
    if (plan.where) return this.run.read(() => this.select(plan, ({ length }) => countOf(length)));
    const { offset, limit } = plan;
    const answer = ({ size, isComplete }: WindowSnapshot<K, V>): Answer<number> | undefined =>
      isComplete || size >= offset + limit
        ? countOf(Math.min(limit, Math.max(0, size - offset)))
        : undefined;
    return this.run.read(() => {
      const source = this.sources.forRange(plan, false);
      source.grow(offset + limit);
      return { source, answer };
    });
  }

  private plan(): QueryPlan<K, V> {
    return this.queries.plan(this.options);
  }

  /** A read of a plan's rows. Under `where`, the window doubles until it has enough matches. */
  private select<T>(
    plan: QueryPlan<K, V>,
    toAnswer: (rows: Row<K, V>[]) => Answer<T>,
    after?: Position,
  ): RangeRead<K, V, T> {
    const { where, offset, limit } = plan;
    const source = this.sources.forRange(plan, true, after);
    source.grow(offset + limit);
    const answer = ({ rows, isComplete }: WindowSnapshot<K, V>): Answer<T> | undefined => {
      const matches = [];
      for (const row of rows) {
        if (matches.length === offset + limit) break;
        if (!where || where(row.entry![1], row.entry![0])) matches.push(row);
      }
      if (isComplete || matches.length === offset + limit) return toAnswer(matches.slice(offset));
      if (where) source.grow(2 * rows.length);
      return undefined;
    };
    return { source, answer };
  }

  /** The limit doubles, so a loop that stops early depends on at most twice what it has seen. */
  private async *iterate<T>(toAnswer: (rows: Row<K, V>[]) => Answer<T[]>): AsyncGenerator<T, void> {
    const plan = this.plan();
    for (let given = 0; given < plan.limit;) {
      const limit = Math.min(plan.limit, Math.max(1, 2 * given));
      const items = await this.run.read(() => this.select({ ...plan, limit }, toAnswer));
      yield* items.slice(given);
      if (items.length < limit) return;
      given = limit;
    }
  }
}

function entriesOf<K, V>(rows: Row<K, V>[]): Answer<[K, V][]> {
  const entries = rows.map(({ entry }) => entry!);
  // The function may sort the array that it is given.
  return { value: [...entries], fingerprint: entries };
}

function keysOf<K, V>(rows: Row<K, V>[]): Answer<K[]> {
  return { value: rows.map(({ entry }) => entry![0]), fingerprint: rows.map(({ id }) => id) };
}

const countOf = (count: number): Answer<number> => ({ value: count, fingerprint: [count] });
