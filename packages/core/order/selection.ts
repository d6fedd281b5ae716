import { invalidArgument } from '../api/arguments.js';
import type { QueryPage, QueryPlan, Selection } from '../api/query.js';
import type { Store } from '../api/store.js';
import { MiB } from '../base/limits.js';
import { BatchIterator } from '../runtime/batch-iterator.js';
import { decodeCursor, encodeCursor } from './page-cursor.js';
import type { Collected, Collection, Queries } from './queries.js';

type Entry = [unknown, unknown];
type Plan = QueryPlan<unknown, unknown>;

/** The size of a page whose query has no limit. */
export const DEFAULT_PAGE_ENTRIES = 100;
/** An iterator's batches start small, in case it stops early, and grow to these. */
const MAX_BATCH_ENTRIES = 512;
const MAX_BATCH_BYTES = MiB;

const CONDITIONS = ['equals', 'prefix', 'gt', 'gte', 'lt', 'lte', 'where'];

const toEntry = (key: unknown, value: unknown): Entry => [key, value];
const toKey = (key: unknown): unknown => key;

/** What `store.query` gives. It checks its options each time that it is run. */
export class SelectionImpl implements Selection<unknown, unknown> {
  readonly #queries: Queries;
  readonly #store: Pick<Store<unknown, unknown>, 'transact'>;
  readonly #options: unknown;

  constructor(
    queries: Queries,
    store: Pick<Store<unknown, unknown>, 'transact'>,
    options: unknown,
  ) {
    this.#queries = queries;
    this.#store = store;
    this.#options = options;
  }

  /** Also keeps frameworks such as Vue from wrapping it in a proxy. */
  get [Symbol.toStringTag](): string {
    return 'Selection';
  }

  async toArray(stray?: unknown): Promise<Entry[]> {
    const plan = this.#plan(stray);
    return (await this.#queries.collect(plan, allEntries(plan))).items;
  }

  toArraySync(): Entry[] {
    const plan = this.#plan();
    return this.#queries.collectSync(plan, allEntries(plan)).items;
  }

  [Symbol.asyncIterator](): AsyncIterator<Entry> {
    return this.#iterate(true, toEntry);
  }

  keys(): AsyncIterable<unknown> {
    return { [Symbol.asyncIterator]: () => this.#iterate(false, toKey) };
  }

  async page(cursor?: string): Promise<QueryPage<unknown, unknown>> {
    const plan = this.#plan();
    const order = this.#queries.orderNameOf(plan);
    const after = cursor === undefined ? undefined : decodeCursor(cursor, order);
    const size = plan.limit === Infinity ? DEFAULT_PAGE_ENTRIES : plan.limit;
    // One entry more than the page holds shows whether there is a next page.
    const { items } = await this.#queries.collect(plan, {
      after,
      offset: after ? 0 : plan.offset,
      limit: size + 1,
      wantsValues: true,
      pick: (key, value, { bytes, start, end }) => ({ key, value, bytes, start, end }),
    });
    const last = items.length > size ? items[size - 1] : undefined;
    return {
      entries: items.slice(0, size).map(({ key, value }) => [key, value]),
      cursor: last && encodeCursor(last.bytes.subarray(last.start, last.end), order),
    };
  }

  async count(stray?: unknown): Promise<number> {
    const plan = this.#plan(stray);
    const { offset, limit } = plan;
    return (await this.#queries.collect(plan, { offset, limit, wantsValues: false })).count;
  }

  async delete(stray?: unknown): Promise<number> {
    const plan = this.#plan(stray);
    checkSomeConditionSet(this.#options ?? {});
    let count = 0;
    for await (const keys of batchesOf(this.#queries, () => plan, false, toKey)) {
      let matching: unknown[] = [];
      // A record may have been written since it was found, so each is checked as it is deleted.
      await this.#store.transact(keys, (states) => {
        matching = keys.filter(
          (key, i) => states[i] && this.#queries.matches(plan, key, states[i].value),
        );
        return matching.map((key) => ({ type: 'delete', key }));
      });
      count += matching.length;
    }
    return count;
  }

  #plan(stray?: unknown): Plan {
    if (stray !== undefined) {
      throw invalidArgument(
        'This call takes no argument. Give options to query(), and a cursor to page().',
      );
    }
    return this.#queries.plan(this.#options);
  }

  #iterate<T>(wantsValues: boolean, pick: (key: unknown, value: unknown) => T): AsyncIterator<T> {
    const queries = this.#queries;
    const batches = batchesOf(queries, () => this.#plan(), wantsValues, pick);
    return new BatchIterator(batches, () => queries.source.checkOpen());
  }
}

/** An unset variable, as in `{ equals: folderId }`, must not turn a delete into one of everything. */
function checkSomeConditionSet(options: object): void {
  const named = Object.entries(options).filter(([name]) => CONDITIONS.includes(name));
  if (named.length === 0 || named.some(([, value]) => value !== undefined)) return;
  throw invalidArgument(
    `${named[0]![0]} is undefined, so this would delete every entry. If you mean that, leave it out.`,
  );
}

function allEntries({ offset, limit }: Plan): Collection<Entry> {
  return { offset, limit, wantsValues: true, pick: toEntry };
}

/** A plan's rows in batches, none empty. Between them it holds only a position. */
export async function* batchesOf<T>(
  queries: Queries,
  makePlan: () => Plan,
  wantsValues: boolean,
  pick: NonNullable<Collection<T>['pick']>,
): AsyncGenerator<T[], void> {
  const plan = makePlan();
  let left = plan.limit;
  let after: Uint8Array | undefined;
  for (let size = 64; ; size = Math.min(4 * size, MAX_BATCH_ENTRIES)) {
    const { items, stoppedAt }: Collected<T> = await queries.collect(plan, {
      after,
      offset: after ? 0 : plan.offset,
      limit: Math.min(size, left),
      maxBytes: MAX_BATCH_BYTES,
      wantsValues,
      pick,
    });
    left -= items.length;
    if (items.length > 0) yield items;
    if (!stoppedAt || left === 0) return;
    after = stoppedAt;
  }
}
