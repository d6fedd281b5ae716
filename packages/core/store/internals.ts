import { type CommitNotes, type LocalInternals, MUST_WAIT } from '../api/internals.js';
import { isBytes } from '../base/bytes.js';
import type { Encoded } from '../base/encoded.js';
import { FeedReader } from '../feed/feed-reader.js';
import { NO_EXPIRY } from '../format/record.js';
import {
  applyWrites,
  batch,
  encodeKeys,
  encodeWrites,
  findAll,
  toStoredValue,
  withKeysLocked,
} from '../keyspace/multi-key-operations.js';
import type { Job, Operation } from '../keyspace/operation.js';
import { get } from '../keyspace/point-operations.js';
import { encodeNote } from '../storage/notes.js';
import { dropBelow } from './addresses.js';
import type { Engine } from './engine.js';
import { iterate, visitAll } from './listing.js';
import { observeKey } from './observe-key.js';

const setWithoutExpiry: Operation<Encoded, void, void> = {
  writes: true,
  apply: (keyspace, key, value) => void keyspace.set(key, value, NO_EXPIRY),
};

function commitNotes({ notes, dispatcher }: Pick<Engine, 'notes' | 'dispatcher'>): CommitNotes {
  function set(name: string, value: unknown): void {
    const text = encodeNote(value);
    dispatcher.checkOpen();
    dispatcher.checkWritable();
    notes.put(name, text);
    dispatcher.drain();
  }
  return {
    get: (name) => notes.get(name),
    set,
    delete: (name) => set(name, undefined),
    names: (prefix) => (notes.all ?? []).flatMap(([name]) => (name.startsWith(prefix) ? name : [])),
  };
}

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
    write: (write) => dispatcher.runJobAsync(batch(keyspace, [write])),
    identify(userKey) {
      const key = keys.prepare(userKey);
      if (isBytes(key)) return `\0b${key.join()}`;
      return typeof key === 'string' && key.startsWith('\0') ? `\0s${key}` : key;
    },
    matcher(prefix) {
      if (typeof prefix === 'string') {
        return (key) => typeof key === 'string' && key.startsWith(prefix);
      }
      const matches = keys.startingWith(prefix);
      return (key) => matches(keys.encode(key));
    },
    observe: (key) => observeKey(engine, key),
    async visit(prefix, fn) {
      const matches = prefix === undefined ? undefined : keys.startingWith(prefix);
      await visitAll(engine, ({ key, value, expiresAt }) =>
        matches?.(key) === false
          ? true
          : fn(keys.decode(key), toStoredValue(values.decode(value), expiresAt)),
      );
    },
    openFeed: (from) => FeedReader.open(engine, from),
    visitKeys: (fn) =>
      visitAll(engine, ({ key, expiresAt }) =>
        fn(keys.decode(key), expiresAt === NO_EXPIRY ? undefined : expiresAt),
      ),
    storedEntries: () =>
      iterate(engine, {}, ({ key, value, expiresAt }) => [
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
    runTransaction(plan, fn) {
      const encoded = encodeKeys(keyspace, plan.keys);
      const job: Job<void> = {
        writes: plan.writes,
        keys: encoded,
        isBarrier: plan.mayClear,
        apply(mayBlock) {
          const found = plan.reads ? findAll(keyspace, encoded, mayBlock, !plan.writes) : [];
          if (!found) return MUST_WAIT;
          return withKeysLocked(keyspace, encoded, () => {
            const outcome = fn(found);
            if (!plan.writes) return;
            const writes = encodeWrites(keyspace, outcome.writes);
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
