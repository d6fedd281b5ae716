import { readFileSync } from 'node:fs';
import { open } from '../contenders/tidelog.js';
import { seededRandom } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

const REPEATS = 5;

export default {
  title: `Opening a large store, setting one key and closing it: the most written in ${REPEATS} times`,
  keys: 1_000_000,
  rounds: 1,
  contenders: ['tidelog'],
  targets: [{ measure: 'written', of: 'tidelog', below: 100 }],

  async run(_, { keys: count, directory }) {
    const valueOf = valuePool(seededRandom(1));
    const loader = await open(directory);
    for (let i = 0; i < count; i++) loader.setSync(keyOf(i), valueOf(i));
    await loader.close();

    let most = 0;
    for (let i = count; i < count + REPEATS; i++) {
      const before = bytesWritten();
      const store = await open(directory);
      await store.set(keyOf(i), valueOf(i));
      await store.close();
      most = Math.max(most, bytesWritten() - before);
    }
    return { written: { value: most / 1000, unit: 'kB' } };
  },
};

/** Linux's count of the bytes that this process has passed to any call that writes. */
function bytesWritten() {
  return Number(/wchar: (\d+)/.exec(readFileSync('/proc/self/io', 'utf8'))[1]);
}
