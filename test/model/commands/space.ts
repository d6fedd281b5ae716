// Compaction, and the shifting of the log's addresses.

import fc from 'fast-check';
import { nextTurn } from '../../../dist/core/internal.js';
import { check, fingerprint } from '../fingerprint.js';
import { anyKey } from '../samples.js';
import type { AnyStore, Command } from '../world.js';
import { setting } from './keyed.js';
import { perform } from './operation.js';
import { quietCalls } from './storage.js';

const anyType = fc.constantFrom<'scan' | 'lookup' | undefined>('scan', 'lookup', undefined);
const anyPercent = fc.integer({ min: 0, max: 100 });

/** Most of these fall inside a record. */
const addressAt = ({ log }: AnyStore, percent: number): number =>
  log.beginAddress + Math.floor(((log.tailAddress - log.beginAddress) * percent) / 100);

export const compact: fc.Arbitrary<Command> = fc
  .tuple(anyType, fc.option(anyPercent, { nil: undefined, freq: 2 }))
  .chain(([type, percent]) =>
    quietCalls(`compact(${type}, ${percent ?? 100}%)`, async (store) => {
      const until = percent === undefined ? undefined : addressAt(store, percent);
      const least = until ?? store.log.tailAddress;
      const begin = await store.compact({ type, until });
      check(begin >= least, `compact gave ${begin}, short of ${least}.`);
    }),
  );

const isDoomed = (value: unknown): boolean => fingerprint(value).length % 2 === 1;
const SPARED = { make: () => 'kept', toString: () => 'kept' };

/** Meanwhile some keys get a value that the filter spares, which must win whichever comes first. */
export const compactDropping: fc.Arbitrary<Command> = fc
  .tuple(anyType, fc.array(anyKey, { maxLength: 6 }))
  .map(([type, rewritten]) => ({
    toString: () => `compact(${type}, drop) while writing [${rewritten}]`,
    async run(world) {
      const { model, store } = world;
      await world.drain();
      for (const { key, value } of model.entries.values()) {
        if (isDoomed(value)) model.put(key, undefined);
      }
      const done = store.compact({ type, drop: isDoomed });
      for (const key of rewritten) {
        await nextTurn();
        perform('unawaited', () => setting(key, SPARED)).run(world);
      }
      await done;
    },
  }));

const SHIFTED = { shiftReadOnly: 'readOnlyAddress', shiftHead: 'headAddress' } as const;

export const shift: fc.Arbitrary<Command> = fc
  .tuple(fc.constantFrom('shiftReadOnly', 'shiftHead'), anyPercent)
  .chain(([method, percent]) =>
    quietCalls(`${method}(${percent}%)`, async (store) => {
      const address = addressAt(store, percent);
      await store.log[method](address);
      check(store.log[SHIFTED[method]] >= address, `${method} stopped short of ${address}.`);
    }),
  );

export const emptyReadCache = quietCalls('readCache.flushAndEvict', async (store) =>
  store.readCache?.flushAndEvict(),
);
