import { join } from 'node:path';
import { fileDevice } from '../../dist/devices/index.js';
import { open } from '../contenders/tidelog.js';
import { seededRandom, uniformPicks } from '../data/random.js';
import { keyOf } from '../data/records.js';

const QUERIES = 10_000;
const indexes = { rank: 'rank' };
const LIMITS = {
  'prefix ÷ at a tenth of the keys': 2,
  'first after edits ÷ before': 3,
  'first after deletes ÷ before': 3,
  'read after a reopen': 1,
};

export default {
  title:
    'What a query costs: a prefix of ten matches; `limit: 1` after a tenth as many edits of one ' +
    'record as there are keys, or deletes at the low end; and the first query after a reopen',
  keys: 1_000_000,
  rounds: 3,
  contenders: ['tidelog'],
  targets: Object.entries(LIMITS).map(([measure, below]) => ({ measure, of: 'tidelog', below })),

  async run(_, { keys: count, directory }) {
    const tenth = Math.ceil(count / 10);
    const small = await load(join(directory, 'small'), tenth);
    const path = join(directory, 'large');
    const large = await load(path, count);
    const [smallPrefix, prefix] = [await timePrefix(small, tenth), await timePrefix(large, count)];
    const [byIndex, byKey] = [await timeFirst(large, 'rank'), await timeFirst(large)];
    await Promise.all([small.close(), large.close()]);
    const readShare = await shareReadAfterReopen(path);

    const store = await open({ path, indexes });
    const edit = (i) => store.setSync(keyOf(0), { rank: i - count });
    await writeHistory(store, 'rank', tenth, edit);
    const edited = await timeFirst(store, 'rank');
    await writeHistory(store, undefined, tenth, (i) => store.deleteSync(keyOf(i)));
    const deleted = await timeFirst(store);
    await store.close();

    return {
      prefix: { value: prefix, unit: 'µs' },
      'prefix ÷ at a tenth of the keys': { value: prefix / smallPrefix, unit: '×' },
      'first by index': { value: byIndex, unit: 'µs' },
      'first after edits ÷ before': { value: edited / byIndex, unit: '×' },
      'first by key': { value: byKey, unit: 'µs' },
      'first after deletes ÷ before': { value: deleted / byKey, unit: '×' },
      'read after a reopen': { value: 100 * readShare, unit: '% of log' },
    };
  },
};

async function load(path, count) {
  const store = await open({ path, indexes });
  for (let i = 0; i < count; i++) store.setSync(keyOf(i), { rank: i });
  await Promise.all([first(store), first(store, 'rank')]);
  await store.commit();
  return store;
}

/** A query follows every hundredth write, so that the history is in the runs and not skipped. */
async function writeHistory(store, index, count, write) {
  for (let i = 0; i < count; i++) {
    write(i);
    if (i % 100 === 0) await first(store, index);
  }
  await store.commit();
}

async function shareReadAfterReopen(path) {
  const files = fileDevice(path);
  let bytesRead = 0;
  const counting = (calls) => ({
    ...calls,
    read(name, position, into) {
      bytesRead += into.length;
      return calls.read(name, position, into);
    },
  });
  const device = { ...counting(files), blocking: counting(files.blocking) };
  const store = await open({ device, indexes });
  bytesRead = 0;
  await store.query({ index: 'rank', reverse: true, limit: 20 }).toArray();
  const share = bytesRead / store.stats().logBytes;
  await store.close();
  return share;
}

function first(store, index) {
  return store.query({ index, limit: 1 }).toArray();
}

function timeFirst(store, index) {
  return timeEach(() => first(store, index));
}

function timePrefix(store, count) {
  const picks = uniformPicks(QUERIES, count, seededRandom(1));
  const prefixes = Array.from(picks, (n) => keyOf(n).slice(0, -1));
  return timeEach((i) => store.query({ prefix: prefixes[i] }).toArray());
}

/** The mean time of a query in µs, once the compiler and the block cache have warmed to it. */
async function timeEach(query) {
  for (let i = 0; i < QUERIES; i++) await query(i);
  const started = performance.now();
  for (let i = 0; i < QUERIES; i++) await query(i);
  return (1000 * (performance.now() - started)) / QUERIES;
}
