import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { openContender } from '../contenders/index.js';
import { foldSample } from '../data/checksum.js';
import { seededRandom, shuffled, uniformPicks, zipfPicks } from '../data/random.js';
import { valuePool } from '../data/records.js';
import { timeOperations, timeReads } from './timing.js';

const ZIPF = 0.99;

/**
 * A suite's `run`: a random load, uniform reads, half reads and half writes on Zipf, and increments
 * on Zipf. `stringKeys(numbers)` gives a function from an index in `numbers` to that number's key.
 * That function and `counterKey(number)` are called inside the timing.
 */
export const runByKey =
  ({ stringKeys, counterKey }) =>
  async (contender, { keys: count, directory }) => {
    const random = seededRandom(1);
    const zipf = zipfPicks(count, count, ZIPF, random);

    async function withStore(holds, workloads) {
      const path = join(directory, holds);
      mkdirSync(path);
      const store = await openContender(contender, path, holds, count);
      const figures = await workloads(store);
      await store.close();
      return figures;
    }

    // Reading a sample back afterwards makes the checksum cover the writes.
    async function timeWrites(store, keyAt, operation) {
      const figure = await timeOperations(store, count, operation);
      const checksum = await foldSample(figure.checksum, count, (i) => store.get(keyAt(zipf[i])));
      return { ...figure, checksum };
    }

    const strings = await withStore('strings', async (store) => {
      const keyAt = stringKeys(shuffled(count, random));
      const valueOf = valuePool(random);
      const uniform = uniformPicks(count, count, random);
      const isWrite = uniformPicks(count, 2, random);
      return {
        load: await timeWrites(store, keyAt, (i) => store.set(keyAt(i), valueOf(i))),
        reads: await timeReads(store, count, (i) => store.get(keyAt(uniform[i]))),
        mixed: await timeWrites(store, keyAt, (i) =>
          isWrite[i] ? store.set(keyAt(zipf[i]), valueOf(i)) : store.get(keyAt(zipf[i])),
        ),
      };
    });
    const increments = await withStore('counters', (store) =>
      timeWrites(store, counterKey, (i) => store.increment(counterKey(zipf[i]))),
    );
    return { ...strings, increments };
  };
