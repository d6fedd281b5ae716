// What the suite asks of the runtime under test. Arguments and results travel as JSON.
import { open, TidelogError } from 'tidelog';
import { liveCount, liveQuery, watch } from 'tidelog/observers';
import { openShared } from 'tidelog/shared';

const OPTIONS = { memorySize: '1 MiB', indexes: { rank: 'rank', tag: { each: 'tags' } } };

const SAMPLES = {
  text: 'tide \u{1f30a} é \ud800',
  numbers: [0, -0, 1.5, NaN, -Infinity, 2n ** 70n],
  date: new Date(1e12),
  bytes: Uint8Array.of(0, 1, 255),
  floats: Float64Array.of(0.5, -1),
  nested: { map: new Map([[1, new Set(['a', null])]]), nothing: undefined },
};

let store;
/** The last emission of each observable. */
const latest = {};

const follow = (name, observable) =>
  observable.subscribe({
    next: (value) => (latest[name] = value),
    error: (error) => (latest[name] = `failed: ${error.message}`),
  });
const keysOf = (entries) => entries.map(([key]) => key);
const noteAt = (n) => ({ rank: n, tags: [n % 2 ? 'odd' : 'even'], text: `${n} `.repeat(100) });

/** Text that differs for any two of the samples' values that differ, in type or in content. */
function describe(value) {
  if (typeof value === 'string') return JSON.stringify(value);
  if (Object.is(value, -0)) return '-0';
  if (typeof value !== 'object' || value === null) return `${typeof value} ${value}`;
  if (value instanceof Date) return value.toISOString();
  const parts = Symbol.iterator in value ? [...value] : Object.entries(value);
  return `${value.constructor.name}(${parts.map(describe)})`;
}

const commands = {
  async open(path) {
    store = await open({ path, ...OPTIONS });
  },
  async openShared(path) {
    store = await openShared({ path, ...OPTIONS });
    follow('isOwner', store.owner$);
  },
  store: (method, ...args) => store[method](...args),
  keys: async (query) => keysOf(await store.query(query).toArray()),
  count: (query) => store.query(query).count(),

  writeSamples: () => Promise.all(Object.entries(SAMPLES).map((entry) => store.set(...entry))),
  async readSamples() {
    const read = await store.getMany(Object.keys(SAMPLES));
    return { actual: read.map(describe), expected: Object.values(SAMPLES).map(describe) };
  },

  async writeNotes(count) {
    for (let n = 0; n < count; n++) await store.set(['note', n], noteAt(n));
  },
  async countIntactNotes(count) {
    const notes = await store.getMany(Array.from({ length: count }, (_, n) => ['note', n]));
    return notes.filter((note, n) => describe(note) === describe(noteAt(n))).length;
  },

  async addToTotal(times) {
    for (let n = 0; n < times; n++) await store.update('total', (total = 0) => total + 1);
  },

  observe() {
    follow('top', liveQuery(store, { index: 'rank', reverse: true, limit: 2 }));
    follow('urgent', liveCount(store, { index: 'tag', equals: 'urgent' }));
    follow('a', watch(store, 'a'));
  },
  observed: () => ({ top: keysOf(latest.top), urgent: latest.urgent, a: latest.a?.rank ?? null }),
  isOwner: () => latest.isOwner,
};

/** Runs the command in a request, and gives the reply. */
export async function answer(request) {
  const [name, ...args] = JSON.parse(request);
  try {
    return JSON.stringify({ value: await commands[name](...args) });
  } catch (error) {
    const code = error instanceof TidelogError ? error.code : undefined;
    return JSON.stringify({ error: { code, message: `${error}\n${error.stack}` } });
  }
}
