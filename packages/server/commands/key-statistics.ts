// The commands that count or sample the keys of the whole store.

import { randomInt } from 'node:crypto';
import type { Store } from '../../core/index.js';
import { type LocalInternals, localInternalsOf } from '../../core/internal.js';
import { wireKey } from '../keyspace/encoding.js';
import { readCommand, type StoreCommand, sumOfCounts } from '../keyspace/store-command.js';
import type { Bytes } from '../resp/bytes.js';
import { bulkOrNothing, integer, nothing, type Reply, status } from '../resp/replies.js';

/** RANDOMKEY chooses among at least this many keys, since gaps between hashes are uneven. */
const SAMPLE_SIZE = 16;
/** The cursors of `store.list` are hashes, all below this. */
const CURSORS = 2 ** 32;

/** The figures of INFO's keyspace section. */
export type KeyCounts = [keys: number, expiring: number, totalTtlMs: number];

type KeyVisitor = (key: unknown, expiresAt: number | undefined) => void;
type KeySource = (internals: LocalInternals<unknown, unknown>, visit: KeyVisitor) => Promise<void>;

const fromKeyOrder: KeySource = (internals, visit) => internals.visitKeys(visit);
const fromLog: KeySource = (internals, visit) =>
  internals.visit(undefined, (key, { expiresAt }) => visit(key, expiresAt));

async function countKeys(store: Store<unknown, unknown>, source: KeySource): Promise<KeyCounts> {
  const internals = localInternalsOf(store);
  const now = internals.scheduler.now();
  let [keys, expiring, totalTtlMs] = [0, 0, 0];
  await source(internals, (key, expiresAt) => {
    if (wireKey(key) === undefined) return;
    keys++;
    if (expiresAt === undefined) return;
    expiring++;
    totalTtlMs += Math.min(expiresAt - now, Number.MAX_SAFE_INTEGER);
  });
  return [keys, expiring, totalTtlMs];
}

const formatCounts = (counts: readonly number[]): Reply => status(counts.join(' '));

/** Reads a successful reply of {@link KEY_COUNTS}. */
export const parseCounts = (reply: Reply): KeyCounts =>
  reply.slice(1).split(' ').map(Number) as KeyCounts;

/** What INFO sends to the executor, so that a cluster asks every partition. Clients cannot send it. */
export const KEY_COUNTS = readCommand(
  'info-keyspace',
  1,
  () => {
    throw new Error('It is never part of a transaction.');
  },
  {
    outsideMulti: async (store) => formatCounts(await countKeys(store, fromKeyOrder)),
    merge: (replies) =>
      formatCounts(
        replies
          .map(parseCounts)
          .reduce((a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]], [0, 0, 0]),
      ),
  },
);

/**
 * The same for a small local store, by reading its log. Asking for the order of the keys would make
 * the store maintain it from then on, merely because a client had connected.
 */
export const KEY_COUNTS_FROM_LOG: StoreCommand = {
  ...KEY_COUNTS,
  outsideMulti: async (store) => formatCounts(await countKeys(store, fromLog)),
};

const pickRandom = <T>(items: readonly T[]): T | undefined => items[randomInt(items.length || 1)];

/** Lists keys from a random hash onwards, wrapping round, until it has enough or has seen them all. */
async function sampleKeys(store: Store<unknown, unknown>): Promise<Bytes[]> {
  const sample = new Set<Bytes>();
  const start = randomInt(CURSORS);
  let cursor = start;
  let hasWrapped = false;
  for (let limit = SAMPLE_SIZE; sample.size < SAMPLE_SIZE; limit = Math.min(2 * limit, 1024)) {
    const page = await store.list({ cursor, limit });
    for (const key of page.keys.map(wireKey)) if (key !== undefined) sample.add(key);
    cursor = page.cursor;
    if (hasWrapped && (cursor === 0 || cursor >= start)) break;
    hasWrapped ||= cursor === 0;
  }
  return [...sample];
}

/** DBSIZE and RANDOMKEY. */
export const KEY_STATISTICS_COMMANDS = [
  readCommand('dbsize', 1, (view) => integer(view.keys().length), {
    needsAllKeys: true,
    outsideMulti: async (store) => integer((await countKeys(store, fromKeyOrder))[0]),
    merge: sumOfCounts,
  }),
  readCommand('randomkey', 1, (view) => bulkOrNothing(pickRandom(view.keys()), view.protocol), {
    needsAllKeys: true,
    outsideMulti: async (store, _args, protocol) =>
      bulkOrNothing(pickRandom(await sampleKeys(store)), protocol),
    merge: (replies, protocol) =>
      pickRandom(replies.filter((reply) => reply !== nothing(protocol))) ?? nothing(protocol),
  }),
];
