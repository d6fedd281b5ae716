import {
  type CommitNotes,
  type FeedSource,
  type LocalInternals,
  MUST_WAIT,
} from '../api/internals.js';
import type { Encoded } from '../base/encoded.js';
import { KiB } from '../base/limits.js';
import { FeedReader } from '../feed/feed-reader.js';
import { NO_EXPIRY } from '../format/record.js';
import { IncompleteValue } from '../format/structured/blobs.js';
import { needsAsyncCall } from '../format/structured/refusal.js';
import { UNDECODED } from '../keyspace/entries.js';
import { expiryOrNone } from '../keyspace/expiry-options.js';
import {
  applyWrites,
  areComplete,
  batch,
  encodeKeys,
  prepareWrites,
  toStoredValue,
  withKeysLocked,
} from '../keyspace/multi-key-operations.js';
import type { Job, Operation } from '../keyspace/operation.js';
import { get, set } from '../keyspace/point-operations.js';
import { stageKeys } from '../keyspace/staged-keys.js';
import { TransactionRead } from '../keyspace/transaction-read.js';
import { encodeNote } from '../storage/notes.js';
import { dropBelow } from './addresses.js';
import { createEncodedAccess } from './encoded-access.js';
import type { Engine } from './engine.js';
import { iterateAll, visitAll } from './listing.js';
import { observeKey } from './observe-key.js';
import { prefixBatches } from './prefix-listing.js';

const setWithoutExpiry: Operation<Encoded, void, void> = {
  writes: true,
  apply: (keyspace, key, value) => void keyspace.set(key, value, NO_EXPIRY),
};

function commitNotes({ notes, dispatcher }: Pick<Engine, 'notes' | 'dispatcher'>): CommitNotes {
  function put(name: string, value: unknown): void {
    const text = encodeNote(value);
    dispatcher.checkOpen();
    dispatcher.checkWritable();
    notes.put(name, text);
    dispatcher.drain();
  }
  return {
    get: (name) => notes.get(name),
    set: put,
    delete: (name) => put(name, undefined),
    names: (prefix) => (notes.all ?? []).flatMap(([name]) => (name.startsWith(prefix) ? name : [])),
  };
}

/** An index smaller than this stays in the processor's cache, so prefetching gains nothing. */
const CACHED_INDEX_BYTES = 512 * KiB;

/** What a store gives to tidelog's other packages. */
export function createInternals(engine: Engine): LocalInternals<unknown, unknown> {
  const { keyspace, dispatcher, settings } = engine;
  const { keys, values } = keyspace;
  return {
    scheduler: settings.scheduler,
    commitInterval: settings.commitInterval,
    durability: settings.durability,
    get writeFailure() {
      return engine.files.failure;
    },
    notes: commitNotes(engine),
    whenDurable: () => dispatcher.durability?.wait() ?? Promise.resolve(),
    checkOpen: () => dispatcher.checkOpen(),
    write: (writes) => dispatcher.runJobAsync(batch(keyspace, writes, true)),
    prefetch(userKeys) {
      if (!keys.plain || keyspace.index.bytes < CACHED_INDEX_BYTES) return;
      // These cannot be refused, and take no user code to encode.
      const simple = userKeys.filter(
        (key) => typeof key === 'number' || (typeof key === 'string' && key.length <= KiB),
      );
      if (dispatcher.closedBecause === undefined) stageKeys(keyspace, simple, 0);
    },
    identify: (key) => keys.identify(key),
    matcher: (prefix) => keys.startingWith(prefix),
    observe: (key) => observeKey(engine, key),
    queries: engine.queries,
    querySource: engine.queryRunner,
    encoded: createEncodedAccess(engine),
    openEncodedFeed: (from) =>
      FeedReader.open(engine, from, UNDECODED) as Promise<FeedSource<Encoded, Encoded>>,
    expireOnTime: () => engine.onTimeExpiry.enable(),
    async visit(prefix, fn) {
      if (prefix === undefined) {
        return visitAll(engine, ({ key, value, expiresAt }) =>
          fn(keys.decode(key), toStoredValue(values.decode(value), expiresAt)),
        );
      }
      const pick = (key: unknown, value: unknown, expiresAt: number) =>
        [key, toStoredValue(value, expiresAt)] as const;
      for await (const batch of prefixBatches(engine, prefix, true, pick)) {
        if (batch.some(([key, stored]) => fn(key, stored) === false)) return;
      }
    },
    openFeed: (from) => FeedReader.open(engine, from),
    async visitKeys(fn) {
      const pick = (key: unknown, _value: unknown, expiresAt: number) => [key, expiresAt] as const;
      for await (const batch of prefixBatches(engine, undefined, false, pick)) {
        if (batch.some(([key, at]) => fn(key, at === NO_EXPIRY ? undefined : at) === false)) return;
      }
    },
    storedEntries: () =>
      iterateAll(engine, ({ key, value, expiresAt }) => [
        keys.decode(key),
        toStoredValue(values.decode(value), expiresAt),
      ]),
    tryGet: (key) => dispatcher.tryRun(get, keys.encode(key), undefined, false),
    trySet(key, value) {
      const prepared = keys.prepare(key);
      const encoded = values.encode(value);
      // Making room runs subscribers, which could overwrite the value's scratch space.
      if (!dispatcher.mayWriteAtOnce || dispatcher.durability) return false;
      return dispatcher.tryRun(setWithoutExpiry, keys.load(prepared), encoded, false) !== MUST_WAIT;
    },
    importSync(key, value, expiresAt) {
      const time = expiryOrNone({ expiresAt }, keyspace.clock);
      const prepared = keys.prepare(key);
      const encoded = values.encode(value, true);
      if (encoded instanceof IncompleteValue) throw needsAsyncCall().toError();
      dispatcher.runSync(set, keys.load(prepared), encoded, time);
    },
    runTransaction(plan, fn) {
      const encoded = encodeKeys(keyspace, plan.keys);
      const read = new TransactionRead(keyspace, engine.deviceReads, encoded, plan);
      const job: Job<void> = {
        writes: plan.writes,
        keys: encoded,
        isBarrier: plan.mayClear,
        nextReads: () => read.nextReads(),
        apply(mayBlock) {
          const found = plan.reads === 'nothing' ? [] : read.advance(mayBlock);
          if (!found) return MUST_WAIT;
          return withKeysLocked(keyspace, encoded, () => {
            const outcome = fn(found);
            if (!plan.writes) return;
            const writes = prepareWrites(keyspace, outcome.writes, true);
            if (!areComplete(writes)) throw needsAsyncCall().toError();
            const notes = outcome.notes
              ? Array.from(outcome.notes, ([name, value]) => ({ name, text: encodeNote(value) }))
              : undefined;
            if (outcome.clears) dropBelow(engine, keyspace.log.tail, 'clear');
            applyWrites(keyspace, writes);
            notes?.forEach(({ name, text }) => engine.notes.put(name, text));
          });
        },
      };
      if (dispatcher.tryRunJob(job) === MUST_WAIT) return dispatcher.runJobAsync(job);
      return plan.writes ? dispatcher.durability?.wait() : undefined;
    },
  };
}
