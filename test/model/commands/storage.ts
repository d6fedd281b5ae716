// What moves records about, and must change no result.

import fc from 'fast-check';
import { nextTurn } from '../../../dist/core/internal.js';
import type { AnyStore, Command } from '../world.js';

/** Commands for a call that has no result, awaited and not. */
export function quietCalls(
  name: string,
  call: (store: AnyStore) => Promise<unknown>,
): fc.Arbitrary<Command> {
  return fc.boolean().map((isAwaited) => ({
    toString: () => `${isAwaited ? 'awaited' : 'unawaited'} ${name}`,
    run: (world) => (isAwaited ? call(world.store) : world.leave(call(world.store))),
  }));
}

export const commit = quietCalls('commit', (store) => store.commit());
export const flush = quietCalls('flush', (store) => store.log.flush());
export const evict = quietCalls('flushAndEvict', (store) => store.log.flushAndEvict());

export const passTime: fc.Arbitrary<Command> = fc.nat(1500).map((ms) => ({
  toString: () => `pass ${ms} ms`,
  run: (world) => world.passTime(ms),
}));

export const wait = fc.constantFrom<Command>(
  { toString: () => 'let the event loop turn', run: nextTurn },
  { toString: () => 'settle', run: (world) => world.settle() },
);

export const reopen: fc.Arbitrary<Command> = fc
  .constantFrom(0, 0.5, 0.9, 1)
  .map((mutableFraction) => ({
    toString: () => `reopen with mutableFraction ${mutableFraction}`,
    async run(world) {
      await world.close();
      await world.open({ mutableFraction });
    },
  }));
