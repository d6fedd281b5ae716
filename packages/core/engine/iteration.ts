import { TidelogError } from '../errors.js';
import type { Encoded } from '../codecs/encoded.js';
import { checkNames } from '../operations/arguments.js';
import { type Entry, Traversal } from '../operations/traversal.js';
import { runLater } from '../runtime/steps.js';
import type { Engine } from './engine.js';

/** Narrows a listing to the keys that start with a prefix of their own type. */
export interface PrefixOptions {
  /** Only keys that start with this, and are of its type. */
  prefix?: string | Uint8Array | undefined;
}

/** Stops a dropped iterator from being told of writes for ever. */
const forgotten = new FinalizationRegistry<Traversal>((traversal) => traversal.close());

async function refill(engine: Engine, traversal: Traversal): Promise<void> {
  await runLater(traversal.refill());
  await engine.breathe();
}

/** Calls `visit` for each live entry until it returns false. */
export function visitAll(engine: Engine, visit: (entry: Entry) => unknown): Promise<void> {
  return engine.run(async () => {
    const traversal = new Traversal(engine.space, engine.device);
    try {
      for (; !traversal.done; await refill(engine, traversal)) {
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
  engine: Engine,
  options: PrefixOptions = {},
  decode: (entry: Entry) => T,
): AsyncIterable<T> {
  async function* generate(owner: object): AsyncGenerator<T, void> {
    checkNames(options, ['prefix'], 'The options of a listing');
    const matches: (key: Encoded) => boolean =
      options.prefix === undefined ? () => true : engine.space.keys.startingWith(options.prefix);
    const traversal = await engine.run(() =>
      Promise.resolve(new Traversal(engine.space, engine.device)),
    );
    forgotten.register(owner, traversal, owner);
    try {
      for (; !traversal.done; await engine.run(() => refill(engine, traversal))) {
        for (;;) {
          engine.dispatcher.checkOpen();
          const entry = traversal.next();
          if (!entry) break;
          if (matches(entry.key)) yield decode(entry);
        }
      }
    } finally {
      traversal.close();
      forgotten.unregister(owner);
    }
  }
  return { [Symbol.asyncIterator]: () => generate({}) };
}

/** Returns a user's callback, or throws an error that names the call. */
export function checkFunction<F>(fn: F, call: string): F {
  if (typeof fn === 'function') return fn;
  throw new TidelogError('INVALID_OPTIONS', `${call} takes a function.`);
}
