import fc from 'fast-check';
import { checkSame, fingerprint } from '../fingerprint.js';
import type { Model } from '../model.js';
import { type Sample, spoil } from '../samples.js';
import type { Command, World } from '../world.js';

export type Form = 'awaited' | 'unawaited' | 'blocking';

export const anyForm = fc.constantFrom<Form>('awaited', 'unawaited', 'unawaited', 'blocking');

/** An operation that takes its place in call order, so that the model knows its result at once. */
export interface Operation {
  /** The store's method, less any `Sync`. */
  method: string;
  shown: unknown[];
  /** Makes the arguments. `use` makes a key or value that is spoilt as soon as the call returns. */
  args(use: <T>(sample: Sample<T>) => T): unknown[];
  /** Applies it to the model, and gives the result or a {@link Refusal}. */
  expect(model: Model): unknown;
  /** What to compare in place of the result, for an operation whose callback sees more. */
  observe?(result: unknown): unknown;
}

export class Refusal {
  constructor(readonly code: unknown) {}
}

/** A command that runs an operation, which `make` makes afresh for each run. */
export function perform(form: Form, make: () => Operation): Command {
  const toString = (): string => `${form} ${make().method}(${make().shown.join(', ')})`;

  function run(world: World): Promise<unknown> | undefined {
    const { method, args, expect, observe = (result) => result } = make();
    const store = world.store as any;
    const call = (name: string): any => {
      const passed: unknown[] = [];
      const use = <T>(sample: Sample<T>): T => passed[passed.push(sample.make()) - 1] as T;
      try {
        return store[name](...args(use));
      } finally {
        passed.forEach(spoil);
      }
    };
    const compare = (result: unknown, expected: string): void => {
      const seen = result instanceof Refusal ? result : observe(result);
      checkSame(fingerprint(seen), expected, toString());
      spoil(result);
    };
    const refusal = (error: any): Refusal => {
      if (error?.name !== 'TidelogError') throw error;
      return new Refusal(error.code);
    };

    if (form === 'blocking' && `${method}Sync` in store) {
      let result;
      try {
        result = call(`${method}Sync`);
      } catch (error) {
        result = refusal(error);
        if (result.code === 'WOULD_BLOCK' && !world.ground.canBlock) return;
      }
      compare(result, fingerprint(expect(world.model)));
      return;
    }
    const expected = fingerprint(expect(world.model));
    const done = call(method)
      .catch(refusal)
      .then((result: unknown) => compare(result, expected));
    if (form === 'awaited') return done;
    world.leave(done);
    return;
  }

  return { run, toString };
}

/** Commands for an operation, in every form. */
export function operations<A extends unknown[]>(
  parts: { [I in keyof A]: fc.Arbitrary<A[I]> },
  make: (...parts: A) => Operation,
): fc.Arbitrary<Command> {
  return fc
    .tuple(anyForm, fc.tuple<A>(...parts))
    .map(([form, given]) => perform(form, () => make(...given)));
}
