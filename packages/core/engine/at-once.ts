import type { Encoded } from '../codecs/encoded.js';
import { NEVER } from '../log/record.js';
import { applyWrites, encodeWrites, type Write } from '../operations/batch.js';
import { encodeKeys, findAll, type Found } from '../operations/find-all.js';
import { get } from '../operations/get.js';
import { type Job, MUST_WAIT, type MustWait, type Operation } from '../operations/operation.js';
import { holding } from '../operations/transact.js';
import type { Engine } from './engine.js';

/** What a step changes, all or nothing across a crash too. */
export interface Outcome<K, V> {
  /** Whether every key goes first. Only for a step that `mayClear`. */
  readonly clears: boolean;
  /** To the step's own keys only. */
  readonly writes: Iterable<Write<K, V>>;
}

/** Calls that cost no promise when nothing is in their way, and never block on a device read. */
export interface AtOnce<K, V> {
  /** As `getSync`, or `MUST_WAIT`. */
  getAtOnce(key: K): V | undefined | MustWait;
  /** As `setSync` with no expiry. False, with nothing changed, if it would have to wait. */
  setAtOnce(key: K, value: V): boolean;
  /**
   * As `transact`, and gives `undefined` if it is done already. May throw as well as reject.
   * Without `reads`, `fn` is shown nothing. Without `writes`, what it gives is ignored.
   */
  step(
    plan: { keys: readonly K[]; reads: boolean; writes: boolean; mayClear: boolean },
    fn: (found: (Found<V> | undefined)[]) => Outcome<K, V>,
  ): Promise<void> | undefined;
}

const setForGood: Operation<Encoded, void, void> = {
  writes: true,
  apply: (space, key, value) => void space.set(key, value, NEVER),
};

/** The {@link AtOnce} calls of a store. */
export function atOnce(engine: Engine): AtOnce<unknown, unknown> {
  const { space, dispatcher } = engine;
  const { keys, values } = space;
  return {
    getAtOnce: (key) => dispatcher.unlessWaiting(get, keys.encode(key), undefined, false),
    setAtOnce(key, value) {
      const prepared = keys.prepare(key);
      const encoded = values.encode(value);
      // Making room runs subscribers, which could overwrite the value's scratch space.
      if (!dispatcher.mayWriteAtOnce) return false;
      return (
        dispatcher.unlessWaiting(setForGood, keys.load(prepared), encoded, false) !== MUST_WAIT
      );
    },
    step(plan, fn) {
      const encoded = encodeKeys(space, plan.keys);
      const hashes = encoded.map(({ hash }) => hash);
      const job: Job<void> = {
        writes: plan.writes,
        hashes: plan.mayClear ? 'all' : hashes,
        apply(mayBlock) {
          const found = plan.reads ? findAll(space, encoded, mayBlock, !plan.writes) : [];
          if (!found) return MUST_WAIT;
          return holding(space, hashes, () => {
            const outcome = fn(found);
            if (!plan.writes) return;
            const writes = encodeWrites(space, outcome.writes);
            if (outcome.clears) engine.dropBelow(engine.log.tail, 'clear');
            applyWrites(space, writes);
          });
        },
      };
      return dispatcher.jobUnlessWaiting(job) === MUST_WAIT ? dispatcher.jobLater(job) : undefined;
    },
  };
}
