import { setTimeout as sleep } from 'node:timers/promises';
import { fileDevice } from '../../dist/devices/index.js';
import { fold } from '../data/checksum.js';
import { seededRandom, shuffled } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

const LATENCY_MS = 5;
/** Only one key in so many is read, so that the reads are scattered over the log. */
const SPREAD = 50;

const READERS = {
  together(session, keys) {
    for (const key of keys) session.read(key);
    return session.completePending();
  },
  async 'one at a time'(session, keys) {
    const results = [];
    for (const key of keys) results.push(await session.readAsync(key));
    return results;
  },
};

export default {
  title: `Pending reads: scattered keys on a device with ${LATENCY_MS} ms of latency`,
  keys: 2000,
  rounds: 3,
  contenders: Object.keys(READERS),
  targets: [{ measure: 'reads', of: 'together', over: 'one at a time', atLeast: 30 }],

  async run(contender, { keys: count, directory }) {
    const { open } = await import('../contenders/tidelog.js');
    const device = fileDevice(directory);
    const read = device.read.bind(device);
    device.read = (...args) => sleep(LATENCY_MS).then(() => read(...args));
    const store = await open({ device });
    const random = seededRandom(1);
    const valueOf = valuePool(random);
    for (let i = 0; i < count * SPREAD; i++) store.setSync(keyOf(i), valueOf(i));
    await store.commit();
    await store.log.flushAndEvict();

    const keys = Array.from(shuffled(count, random), (i) => keyOf(i * SPREAD));
    const started = performance.now();
    const results = await READERS[contender](store.session(), keys);
    const seconds = (performance.now() - started) / 1000;
    await store.close();
    const checksum = results.reduce((sum, { output }) => fold(sum, output), 0);
    return { reads: { value: count / seconds, unit: '/s', checksum } };
  },
};
