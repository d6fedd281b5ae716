// Iteration, while other commands write.

import fc from 'fast-check';
import type { Key } from 'tidelog';
import { check, fingerprint, keyId } from '../fingerprint.js';
import { ABSENT, type History, type Model } from '../model.js';
import type { Command, World } from '../world.js';

type Prefix = string | Uint8Array | undefined;

function matches(key: Key, prefix: Prefix): boolean {
  if (prefix === undefined) return true;
  if (typeof prefix === 'string') return typeof key === 'string' && key.startsWith(prefix);
  return key instanceof Uint8Array && prefix.every((byte, i) => key[i] === byte);
}

/** Judges a listing by what the keys held between its start and its end. */
class Witness {
  private readonly seen = new Map<string, string | undefined>();
  private readonly wanted: string[];
  private readonly stop: () => History;

  constructor(
    model: Model,
    private readonly prefix?: Prefix,
  ) {
    this.wanted = [...model.entries].flatMap(([id, { key }]) => (matches(key, prefix) ? id : []));
    this.stop = model.record();
  }

  has(key: Key): boolean {
    return this.seen.has(keyId(key));
  }

  see(key: Key, value?: unknown): void {
    const id = keyId(key);
    check(!this.seen.has(id), `A listing gave ${id} twice.`);
    check(matches(key, this.prefix), `A listing gave ${id}, which lacks the prefix.`);
    this.seen.set(id, value === undefined ? undefined : fingerprint(value));
  }

  end(): void {
    const history = this.stop();
    for (const [id, value] of this.seen) {
      const held = [...(history.get(id) ?? [])].filter((each) => each !== ABSENT);
      const isTrue = value === undefined ? held.length > 0 : held.includes(value);
      check(isTrue, `A listing gave ${id} as ${value}, but it held only [${held}].`);
    }
    for (const id of this.wanted) {
      check(this.seen.has(id) || history.get(id)!.has(ABSENT), `A listing missed ${id}.`);
    }
  }
}

/** Lists everything. With no write meanwhile, that must be exactly the model. */
export async function listAll({ store, model }: World): Promise<void> {
  const witness = new Witness(model);
  await store.forEach((value, key) => witness.see(key, value));
  witness.end();
}

async function countAll({ store, model }: World): Promise<void> {
  const stop = model.record();
  const count = await store.count();
  const histories = [...stop().values()];
  const least = histories.filter((values) => !values.has(ABSENT)).length;
  const isPossible = count >= least && count <= histories.length;
  check(isPossible, `count gave ${count}, and should give ${least} to ${histories.length}.`);
}

export const sweep: fc.Arbitrary<Command> = fc
  .tuple(fc.constantFrom(listAll, countAll), fc.boolean())
  .map(([work, isAwaited]) => ({
    toString: () => `${isAwaited ? 'awaited' : 'unawaited'} ${work.name}`,
    run: (world) => (isAwaited ? work(world) : world.leave(work(world))),
  }));

const anyPrefix = fc.constantFrom<Prefix>(undefined, undefined, '', 'key 1', Uint8Array.of(1));

/** Opens an iterator and leaves it, for later commands to write under. */
export const startListing: fc.Arbitrary<Command> = fc
  .tuple(fc.constantFrom('entries', 'keys'), anyPrefix)
  .map(([method, prefix]) => ({
    toString: () => `start ${method}(${fingerprint(prefix)})`,
    run(world) {
      const witness = new Witness(world.model, prefix);
      const iterator = world.store[method]({ prefix })[Symbol.asyncIterator]();
      const resume = async (steps: number): Promise<void> => {
        for (; steps > 0; steps--) {
          const { done, value } = await iterator.next();
          if (done) return (world.paused.delete(resume), witness.end());
          if (method === 'keys') witness.see(value as Key);
          else witness.see(...(value as [Key, unknown]));
        }
      };
      world.paused.add(resume);
      return resume(1);
    },
  }));

/** The same with `list`, a page at each step. It may give a key more than once. */
export const startPaging: fc.Arbitrary<Command> = fc
  .tuple(anyPrefix, fc.constantFrom(1, 7, undefined))
  .map(([prefix, limit]) => ({
    toString: () => `start list(${fingerprint(prefix)}, limit ${limit})`,
    run(world) {
      const witness = new Witness(world.model, prefix);
      let cursor = 0;
      const resume = async (steps: number): Promise<void> => {
        for (; steps > 0; steps--) {
          const page = await world.store.list({ prefix, cursor, limit });
          for (const key of page.keys) if (!witness.has(key)) witness.see(key);
          if ((cursor = page.cursor) === 0) return (world.paused.delete(resume), witness.end());
        }
      };
      world.paused.add(resume);
      return resume(1);
    },
  }));

export const resumeListings: fc.Arbitrary<Command> = fc.nat(9).map((steps) => ({
  toString: () => `resume listings for ${steps} steps`,
  async run(world) {
    for (const resume of world.paused) await resume(steps);
  },
}));
