import { expectedEntries } from '../../support/sorted.js';
import type { Feature } from '../feature.js';
import { Mismatch } from '../journal.js';
import type { Life } from '../life.js';
import { fingerprint } from '../values.js';

/** The two versions of a computed index with two keys a record. */
const KEYS = [
  (value: unknown) => [fingerprint(value)!.slice(0, 3), fingerprint(value)!.length % 7],
  (value: unknown) => [fingerprint(value)!.slice(1, 4)],
];

/** Sorted runs. After each recovery, queries must give what reads by key do, in order. */
export const queries: Feature = (run) => {
  const { dice } = run;
  const isUsed = dice.chance(0.5);
  let version = 0;
  let hasIndexes = false;

  const anyOptions = () => ({
    index: hasIndexes ? dice.pick([undefined, 'length', 'computed']) : undefined,
    reverse: dice.chance(0.5),
    limit: dice.pick([undefined, undefined, 2]),
  });

  function query(life: Life) {
    const options = anyOptions();
    return life.call(`query ${options.index}`, () => life.store.query(options).toArray());
  }

  return {
    actions: { query: { weight: isUsed ? 3 : 0, act: query } },
    options() {
      hasIndexes = isUsed && dice.chance(0.8);
      if (dice.chance(0.1)) version = 1 - version;
      if (!hasIndexes) return isUsed && dice.chance(0.3) ? { indexes: {} } : {};
      return { indexes: { length: 'length', computed: { version, keys: KEYS[version] } } };
    },
    async opened(store) {
      if (!isUsed) return;
      store.events$.subscribe(
        ({ type }) => (type === 'run' || type === 'merge') && run.count(`${type}s`),
      );
      if (store.stats().runs > 0) run.count('recoveries with runs');
      async function read() {
        const entries: [string, unknown][] = [];
        await store.forEach((value, key) => entries.push([key, value]));
        return expectedEntries(entries, {});
      }
      const shown = (entries: any[]) =>
        entries.map(([key, value]) => `${key}=${fingerprint(value)}`).join();
      // A cache may drop keys at any time, so the reads are made on both sides of the query.
      for (let left = 3; left > 0; left--) {
        const options = anyOptions();
        const before = await read();
        const found = await store.query(options).toArray();
        if (shown(before) !== shown(await read())) continue;
        const indexKeys = { length: (value: any) => [value.length], computed: KEYS[version] };
        const expected = expectedEntries(before as any, options, indexKeys[options.index!]);
        if (shown(found) === shown(expected)) continue;
        const [got, wanted] = [found, expected].map((entries) => entries.map(([key]) => key));
        throw new Mismatch(`The query ${JSON.stringify(options)} gave [${got}], not [${wanted}].`);
      }
    },
  };
};
