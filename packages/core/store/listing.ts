import { checkNames } from '../api/arguments.js';
import type { PrefixOptions } from '../api/call-options.js';
import { checkOptions, custom, numberSetting } from '../api/option-schemas.js';
import type { Encoded } from '../base/encoded.js';
import { hashesFrom } from '../hash-index/hash-ranges.js';
import type { Entry } from '../keyspace/entries.js';
import { entriesOfChains, Traversal } from '../keyspace/traversal.js';
import { runAsync } from '../runtime/io-task.js';
import { Queue } from '../runtime/queue.js';
import type { Engine } from './engine.js';

type Deps = Pick<Engine, 'keyspace' | 'logReader' | 'dispatcher' | 'calls'>;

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

/** Each time it is iterated, gives every live entry that matches, as `decode` makes it. */
export function iterate<T>(
  deps: Deps,
  options: PrefixOptions = {},
  decode: (entry: Entry) => T,
): AsyncIterable<T> {
  async function* generate(owner: object): AsyncGenerator<T, void> {
    checkNames(options, ['prefix'], 'The options of a listing');
    const matches: (key: Encoded) => boolean =
      options.prefix === undefined ? () => true : deps.keyspace.keys.startingWith(options.prefix);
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
          if (matches(entry.key)) yield decode(entry);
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
  prefix: custom<unknown>('a string or a Uint8Array', (given) => given !== null),
  cursor: numberSetting('0 or a cursor that list gave', (n) => n >>> 0 === n),
  limit: numberSetting('a number from 1 up', (n) => n >= 1),
};

/** Pages go by hash, which no write or compaction changes, so the cursor is all the state there is. */
export async function list(
  deps: Deps,
  options: unknown,
): Promise<{ keys: unknown[]; cursor: number }> {
  const { keyspace, logReader } = deps;
  const { prefix, cursor = 0, limit = 1000 } = checkOptions('list', shape, options);
  const matches = prefix === undefined ? undefined : keyspace.keys.startingWith(prefix);
  return deps.calls.run(async () => {
    const page = hashesFrom(keyspace.index, cursor, Math.min(limit, MAX_LIMIT));
    const hashes = new Queue<number>();
    for (const hash of page.hashes) hashes.push(hash);
    const found: Encoded[] = [];
    // Call yieldIfDue even for an empty page: it throws CLOSED after disposal.
    do {
      for (const { key } of await runAsync(entriesOfChains(keyspace, logReader, hashes)))
        found.push(key);
      await deps.calls.yieldIfDue();
    } while (hashes.length > 0);
    const keys = (matches ? found.filter(matches) : found).map((key) => keyspace.keys.decode(key));
    return { keys, cursor: page.cursor };
  });
}
