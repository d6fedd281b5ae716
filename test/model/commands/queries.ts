// Queries, against a sorted array of the model's entries. Unawaited writes may still be under way.

import fc from 'fast-check';
import type { Selection } from 'tidelog';
import { expectedEntries } from '../../support/sorted.js';
import { checkSame, fingerprint, keyId } from '../fingerprint.js';
import { INDEX_KEYS } from '../indexes.js';
import { anyKey } from '../samples.js';
import type { Command } from '../world.js';

const anyBound = fc.oneof(
  anyKey.map((sample) => sample.make()),
  fc.integer({ min: -9, max: 99 }),
  fc.constantFrom(null, true, new Date(0), 'a', [5], [], ['number']),
);
const anyPrefix = fc.constantFrom(
  ...[
    '',
    'key ',
    'key 1',
    '\ud83d',
    '\0',
    new Uint8Array(0),
    Uint8Array.of(1),
    [],
    [1],
    ['string'],
  ],
);
const rarely = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });

const anyOptions = fc.record({
  index: fc.constantFrom(undefined, ...Object.keys(INDEX_KEYS)),
  equals: rarely(rarely(anyBound)),
  prefix: rarely(anyPrefix),
  gt: rarely(anyBound),
  gte: rarely(anyBound),
  lt: rarely(anyBound),
  lte: rarely(anyBound),
  where: rarely(fc.constant((value: unknown) => typeof value !== 'number')),
  reverse: fc.boolean(),
  offset: rarely(fc.nat(5)),
  limit: fc.constantFrom(undefined, undefined, 1, 3, 70),
});

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

async function allPages(selection: Selection<unknown, unknown>) {
  let page = await selection.page();
  const entries = [...page.entries];
  while (page.cursor) entries.push(...(page = await selection.page(page.cursor)).entries);
  return entries;
}

const METHODS = ['toArray', 'toArraySync', 'iterate', 'keys', 'page', 'count', 'delete'] as const;

export const query: fc.Arbitrary<Command> = fc
  .tuple(fc.constantFrom(...METHODS), anyOptions)
  .map(([method, options]) => ({
    toString: () => `query(${fingerprint(options)}).${method}()`,
    async run({ store, model, ground, hasIndexes }) {
      const index = hasIndexes ? options.index : undefined;
      // A delete refuses conditions that are all undefined.
      const given = Object.entries(options).filter(
        ([, each]) => method !== 'delete' || each !== undefined,
      );
      const selection = store.query({ ...Object.fromEntries(given), index });
      const expected = expectedEntries(
        [...model.entries.values()].map(({ key, value }) => [key, value] as const as [any, any]),
        method === 'page' ? { ...options, limit: undefined } : options,
        index && INDEX_KEYS[index],
      );
      const compare = (actual: unknown, wanted: unknown) =>
        checkSame(keyId(actual), keyId(wanted), method);
      if (method === 'toArray') return compare(await selection.toArray(), expected);
      if (method === 'iterate') return compare(await all(selection), expected);
      if (method === 'page') return compare(await allPages(selection), expected);
      if (method === 'count') return compare(await selection.count(), expected.length);
      if (method === 'keys')
        return compare(
          await all(selection.keys()),
          expected.map(([key]) => key),
        );
      if (method === 'delete') {
        for (const [key] of expected) model.put(key, undefined);
        return compare(await selection.delete(), expected.length);
      }
      try {
        compare(selection.toArraySync(), expected);
      } catch (error: any) {
        if (error.code !== 'WOULD_BLOCK' || ground.canBlock) throw error;
      }
    },
  }));
