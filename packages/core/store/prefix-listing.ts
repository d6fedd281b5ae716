// Listings with a prefix. They go through the order of the keys, and so cost what they return.

import type { RawRow } from '../api/query-source.js';
import { SortKeyReader } from '../format/sort-key.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import { batchesOf } from '../order/selection.js';
import type { Engine } from './engine.js';

type Deps = Pick<Engine, 'keyspace' | 'calls' | 'queries' | 'queryRunner'>;

/** Makes something of a key, its value if that is wanted, and its expiry time. */
export type Picker<T> = (key: unknown, value: unknown, expiresAt: number) => T;

/** Ends the listener of an iterator that was dropped, which would otherwise listen for ever. */
const abandoned = new FinalizationRegistry<() => void>((stopListening) => stopListening());

const SKIPPED = Symbol('skipped');

/**
 * The live entries with a prefix, in batches. As in a listing of the whole log, keys created since
 * it began are left out, so a loop that adds keys as it goes still ends.
 */
export function prefixBatches<T>(
  { keyspace, calls, queries }: Deps,
  prefix: unknown,
  wantsValues: boolean,
  pick: Picker<T>,
): AsyncGenerator<T[], void> {
  async function* generate(owner: object): AsyncGenerator<T[], void> {
    const plan = queries.plan({ prefix });
    const rewritten = new Set<number>();
    let end = 0;
    const stopListening = await calls.run(async () => {
      end = keyspace.log.tail;
      return listenForRewrites(keyspace, end, rewritten);
    });
    abandoned.register(owner, stopListening, owner);
    const pickOld = (key: unknown, value: unknown, row: RawRow): T | typeof SKIPPED =>
      row.address < end || rewritten.has(row.hash) ? pick(key, value, row.expiresAt) : SKIPPED;
    try {
      for await (const batch of batchesOf(queries, () => plan, wantsValues, pickOld)) {
        const items = batch.filter((item): item is T => item !== SKIPPED);
        if (items.length > 0) yield items;
      }
    } finally {
      stopListening();
      abandoned.unregister(owner);
    }
  }
  return generate({});
}

/** Collects the hashes whose records below `end` are replaced by newer ones. */
function listenForRewrites(
  { log, mutations }: Keyspace,
  end: number,
  hashes: Set<number>,
): () => void {
  return mutations.listen({
    onMutation({ key, oldChainHead }) {
      if (oldChainHead >= log.begin && oldChainHead < end) hashes.add(key.hash);
    },
  });
}

/**
 * A page of `list` with a prefix, or `undefined` if going through the hash index costs less. Its
 * cursor is a hash either way, so each page goes through all the matches to find those that come
 * next. That is the cheaper way until they number about the square root of keys times `limit`.
 */
export async function listPrefix(
  { keyspace, queries, queryRunner }: Deps,
  prefix: unknown,
  cursor: number,
  limit: number,
): Promise<{ keys: unknown[]; cursor: number } | undefined> {
  const plan = queries.plan({ prefix });
  if (plan.where) return undefined;
  const matches = await queryRunner.estimate(plan);
  if (matches > 4 * Math.sqrt(keyspace.index.size * limit)) return undefined;

  let rows: { hash: number; bytes: Uint8Array; start: number; end: number }[] = [];
  /** The lowest hash that is left for a later page. */
  let next = 2 ** 32;
  function keepLowest(): void {
    rows.sort((a, b) => a.hash - b.hash);
    const last = rows[limit - 1]?.hash ?? Infinity;
    next = rows.find(({ hash }) => hash > last)?.hash ?? next;
    rows = rows.filter(({ hash }) => hash < next);
  }
  await queryRunner.scan({ ...plan, wantsValues: false, expected: Infinity }, () => (row) => {
    const { bytes, start, end } = row;
    const hash = row.hash >>> 0;
    if (hash < cursor || hash >= next) return true;
    if (rows.push({ hash, bytes, start, end }) % (2 * limit) === 0) keepLowest();
    return true;
  });
  keepLowest();
  const keys = rows.map(({ bytes, start, end }) =>
    keyspace.keys.fromPart(new SortKeyReader(bytes, start, end).part()),
  );
  return { keys, cursor: next % 2 ** 32 };
}
