import { checkIterable } from '../api/arguments.js';
import { MUST_WAIT, type MustWait } from '../api/internals.js';
import { BulkRead } from '../keyspace/bulk-read.js';
import type { Job } from '../keyspace/operation.js';
import { has } from '../keyspace/point-operations.js';
import { runSync } from '../runtime/io-task.js';
import type { Engine } from './engine.js';

type Deps = Pick<Engine, 'keyspace' | 'logReader' | 'cache' | 'catalog' | 'dispatcher' | 'calls'>;

/** Carries out `store.getMany`. May throw as well as reject. */
export function getMany(deps: Deps, userKeys: Iterable<unknown>): Promise<unknown[]> {
  const { dispatcher, calls, catalog } = deps;
  const finish = (read: BulkRead): unknown[] | Promise<unknown[]> => {
    if (!read.needsDevice) return read.values();
    catalog.pins.add(read);
    dispatcher.bulkReads++;
    // On a microtask, so that this job has ended and no user code runs inside it.
    const reading = Promise.resolve().then(() => calls.runTask(read.readCold()));
    return calls.track(
      reading
        .finally(() => {
          dispatcher.bulkReads--;
          catalog.pins.delete(read);
        })
        .then(() => valuesOf(deps, read)),
    );
  };
  return dispatcher.runJobAsync(jobFor(deps, userKeys, finish)) as Promise<unknown[]>;
}

/** Carries out `store.getManySync`. */
export function getManySync(deps: Deps, userKeys: Iterable<unknown>): unknown[] {
  const finish = (read: BulkRead): unknown[] | MustWait => {
    if (!read.needsDevice) return read.values();
    if (!deps.logReader.canBlock) return MUST_WAIT;
    runSync(read.readCold());
    return valuesOf(deps, read);
  };
  return deps.dispatcher.runJobSync(jobFor(deps, userKeys, finish));
}

function jobFor<R>(
  deps: Deps,
  userKeys: Iterable<unknown>,
  finish: (read: BulkRead) => R | MustWait,
): Job<R> {
  const { keyspace, dispatcher } = deps;
  const { keys } = keyspace;
  const prepared: unknown[] = [];
  for (const key of checkIterable(userKeys, 'The keys')) prepared.push(keys.prepare(key));
  // With nothing to queue behind, it runs before the call returns, and needs no copies of the keys.
  if (dispatcher.isIdle) {
    return {
      writes: false,
      keys: [],
      apply: () => finish(new BulkRead(deps).findPrepared(prepared)),
    };
  }
  const encoded = prepared.map((key) => keys.load(key).clone());
  return {
    writes: false,
    keys: encoded,
    apply: () => finish(new BulkRead(deps).findEncoded(encoded)),
  };
}

/** Looking an expired key up again is what writes its tombstone and reports it. */
function valuesOf({ dispatcher }: Deps, read: BulkRead): unknown[] {
  dispatcher.drain();
  for (const key of read.expired) {
    if (dispatcher.closedBecause !== undefined) break;
    dispatcher.runAsync(has, key, undefined, undefined).catch(() => undefined);
  }
  return read.values();
}
