import { checkNames } from '../api/arguments.js';
import type { ListOptions, PrefixOptions } from '../api/call-options.js';
import { checkOptions, custom, numberSetting } from '../api/option-schemas.js';
import type { Encoded } from '../base/encoded.js';
import { hashesFrom } from '../hash-index/hash-ranges.js';
import type { Entry } from '../keyspace/entries.js';
import { entriesOfChains, Traversal } from '../keyspace/traversal.js';
import { runAsync } from '../runtime/io-task.js';
import { Queue } from '../runtime/queue.js';
import type { Engine } from './engine.js';
import { listPrefix, type Picker, prefixBatches } from './prefix-listing.js';

type Deps = Pick<
  Engine,
  'keyspace' | 'logReader' | 'dispatcher' | 'calls' | 'queries' | 'queryRunner'
>;

/** Closes the traversal of an iterator that was dropped, which would otherwise listen for ever. */
const abandoned = new FinalizationRegistry<Traversal>((traversal) => traversal.close());

async function refill(deps: Deps, traversal: Traversal): Promise<void> {
  await runAsync(traversal.refill());
  await deps.calls.yieldIfDue();
}

/** Calls `visit` for each live entry until it returns false. */
export function visitAll(deps: Deps, visit: (entry: Entry) => unknown): Promise<void> {
  return deps.calls.run(async () => {
    const traversal = new Traversal(deps.keyspace, deps.logReader);
    try {
      for (; !traversal.done; await refill(deps, traversal)) {
        for (let entry = traversal.next(); entry; entry = traversal.next()) {
          if (visit(entry) === false) return;
        }
      }
    } finally {
      traversal.close();
    }
  });
}

/** Each time it is iterated, gives the live entries that a user's options ask for, or their keys. */
export function iterate(
  deps: Deps,
  options: PrefixOptions = {},
  wantsValues: boolean,
): AsyncIterable<unknown> {
  const { keys, values } = deps.keyspace;
  const decode = ({ key, value }: Entry): unknown =>
    wantsValues ? [keys.decode(key), values.decode(value)] : keys.decode(key);
  const pick: Picker<unknown> = (key, value) => (wantsValues ? [key, value] : key);

  async function* withPrefix(prefix: unknown): AsyncGenerator<unknown, void> {
    for await (const batch of prefixBatches(deps, prefix, wantsValues, pick)) {
      for (const item of batch) {
        deps.dispatcher.checkOpen();
        yield item;
      }
    }
  }
  function start(): AsyncIterator<unknown> {
    try {
      checkNames(options, ['prefix'], 'The options of a listing');
      const { prefix } = options;
      if (prefix !== undefined) return withPrefix(prefix);
    } catch (error) {
      return { next: () => Promise.reject(error as Error) };
    }
    return iterateAll(deps, decode)[Symbol.asyncIterator]();
  }
  return { [Symbol.asyncIterator]: start };
}

/** Each time it is iterated, goes through the log and gives every live entry, as `decode` makes it. */
export function iterateAll<T>(deps: Deps, decode: (entry: Entry) => T): AsyncIterable<T> {
  async function* generate(owner: object): AsyncGenerator<T, void> {
    const traversal = await deps.calls.run(() =>
      Promise.resolve(new Traversal(deps.keyspace, deps.logReader)),
    );
    abandoned.register(owner, traversal, owner);
    try {
      for (; !traversal.done; await deps.calls.run(() => refill(deps, traversal))) {
        for (;;) {
          deps.dispatcher.checkOpen();
          const entry = traversal.next();
          if (!entry) break;
          yield decode(entry);
        }
      }
    } finally {
      traversal.close();
      abandoned.unregister(owner);
    }
  }
  return { [Symbol.asyncIterator]: () => generate({}) };
}

const MAX_LIMIT = 100_000;

const shape = {
  prefix: custom<unknown>('a string, a Uint8Array or an array', (given) => given !== null),
  cursor: numberSetting('0 or a cursor that list gave', (n) => n >>> 0 === n),
  limit: numberSetting('a number from 1 up', (n) => n >= 1),
};

/** Throws `INVALID_OPTIONS` unless these are options of `list`. */
export const checkListOptions = (options: unknown): ListOptions =>
  checkOptions('list', shape, options) as ListOptions;

/** Pages go by hash, which no write or compaction changes, so the cursor is all the state there is. */
export async function list(
  deps: Deps,
  options: unknown,
): Promise<{ keys: unknown[]; cursor: number }> {
  const { keyspace, logReader } = deps;
  const { prefix, cursor = 0, limit = 1000 } = checkListOptions(options);
  const matches = prefix === undefined ? undefined : keyspace.keys.startingWith(prefix);
  const pageLimit = Math.min(Math.ceil(limit), MAX_LIMIT);
  const ordered = matches && (await listPrefix(deps, prefix, cursor, pageLimit));
  if (ordered) return ordered;
  return deps.calls.run(async () => {
    const page = hashesFrom(keyspace.index, cursor, pageLimit);
    const hashes = new Queue<number>();
    for (const hash of page.hashes) hashes.push(hash);
    const found: Encoded[] = [];
    // Call yieldIfDue even for an empty page: it throws CLOSED after disposal.
    do {
      for (const { key } of await runAsync(entriesOfChains(keyspace, logReader, hashes)))
        found.push(key);
      await deps.calls.yieldIfDue();
    } while (hashes.length > 0);
    const keys = found.map((key) => keyspace.keys.decode(key));
    return { keys: matches ? keys.filter(matches) : keys, cursor: page.cursor };
  });
}
