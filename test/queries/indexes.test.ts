import { open, rollBack } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test, vi } from 'vitest';
import { verifyDevice } from '../../dist/core/internal.js';
import { directoryRules } from '../../dist/devices/internal.js';
import { intercepted, nonBlocking } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { expectedEntries } from '../support/sorted.js';
import { collect, openForTest, toArray } from '../support/stores.js';
import {
  coded,
  filledNotes,
  INDEX_KEYS,
  INDEXES,
  keyOf,
  noteOf,
  notes,
  openNotes,
} from './notes.js';

const runsOn = async (device: any) =>
  (await device.list()).filter((name: string) => name.startsWith('run-'));
const byWord = (count: number) => expectedEntries(notes(count), {}, INDEX_KEYS.word);

/** A device with 1,000 notes, closed, and their indexes. */
async function closedNotes() {
  const device = memoryDevice();
  await (await filledNotes(1000, device)).close();
  return device;
}

test('a field is indexed if it is a key part, and otherwise leaves its record out', async () => {
  const indexes = { id: 'author.id', pair: ['a', 'b'], each: { each: 'author.id' } };
  const store = await openForTest<string, any>({ indexes });
  const ids = {
    null: null,
    yes: true,
    list: [2, 2, {}, 1],
    object: {},
    date: new Date(NaN),
    missing: undefined,
  };
  for (const [key, id] of Object.entries(ids))
    await store.set(key, { author: { id }, a: 1, b: id });
  for (const value of ['text', 5, null, { author: null }]) await store.set(`plain ${value}`, value);
  const keys = (index: string) => toArray(store.query({ index }).keys());
  expect(await keys('id')).toEqual(['null', 'yes']);
  expect(await keys('pair')).toEqual(['null', 'yes']);
  expect(await keys('each')).toEqual(['null', 'yes', 'list']);
});

test.for([
  ['throws', () => JSON.parse('{'), /JSON/],
  ['is async', async () => [1], /synchronous/],
  ['gives too large a key', () => [1, 'x'.repeat(70_000)], /64 KiB/],
  ['uses the store', (store: any) => store.getSync('good'), /being indexed/],
] as const)('if keys %s, the write stands and an event reports it', async ([, bad, says]) => {
  const keys = (_: unknown, key: string): any => (key === 'bad' ? bad(store) : [1]);
  const store: any = await openForTest<string, any>({
    indexes: { own: { version: 1, keys }, n: 'n' },
  });
  const events = collect<any>(store.events$);
  await store.batch(['bad', 'good'].map((key) => ({ type: 'set', key, value: { n: 1 } })));
  expect(await toArray(store.query({ index: 'own' }).keys())).toEqual(['good']);
  expect(await store.query({ index: 'n' }).count()).toBe(2);
  expect(events.filter(({ type }) => type === 'error')).toMatchObject([
    { error: coded('INVALID_VALUE', says) },
  ]);
  expect(events.find(({ type }) => type === 'error').error.message).toMatch(/^The key "bad" /);
});

test.for([
  [5],
  [{ a: '' }],
  [{ a: 'x..y' }],
  [{ a: [] }],
  [{ a: { each: 1 } }],
  [{ a: { keys: () => [] } }],
  [['a']],
])('indexes: %o is refused', async ([indexes]) => {
  await expect(open({ indexes } as never)).rejects.toMatchObject(
    coded('INVALID_OPTIONS', /indexes/),
  );
});

describe('at a reopen', () => {
  test('an index is built only if it is new or has changed, in the background, with progress', async () => {
    const device = await closedNotes();
    for (const [version, calls] of [
      [1, 0],
      [2, 1000],
      [2, 0],
    ]) {
      const keys = vi.fn(INDEX_KEYS.word);
      const store = await openNotes(device, { indexes: { ...INDEXES, word: { version, keys } } });
      const events = collect<any>(store.events$);
      expect(keys).not.toHaveBeenCalled();
      const progress = () => events.filter(({ task }) => task === 'index word');
      if (calls > 0)
        await vi.waitFor(() => expect(progress().at(-1).done).toBe(progress().at(-1).total));
      expect(await store.query({ index: 'word', equals: 'red' }).count()).toBe(500);
      expect(keys).toHaveBeenCalledTimes(calls);
      await store.close();
    }
  });

  test('indexes that are not named are dropped, but without the option they catch up later', async () => {
    const device = await closedNotes();
    const plain = await openNotes(device, { indexes: undefined });
    await expect(plain.query({ index: 'word' }).count()).rejects.toMatchObject(
      coded('INVALID_OPTIONS'),
    );
    await plain.set(keyOf(1000), noteOf(1000));
    await plain.close();

    const keys = vi.fn(INDEX_KEYS.word);
    const store = await openNotes(device, { indexes: { word: { version: 1, keys } } });
    expect(await store.query({ index: 'word', equals: 'red' }).count()).toBe(501);
    expect(keys).toHaveBeenCalledTimes(1);
    await store.close();
    await (await openNotes(device, { indexes: {} })).close();
    expect(await runsOn(device)).toEqual([]);
  });

  test('the first query reads little, and count reads no record', async () => {
    const inner = memoryDevice();
    const filled = await filledNotes(5000, inner);
    await filled.count();
    await filled.close();
    const read = vi.fn(inner.read);
    const store = await openNotes({ ...nonBlocking(inner), read });
    await store.log.flushAndEvict();
    read.mockClear();
    expect(await store.count()).toBe(5000);
    expect(read.mock.calls.filter(([name]) => name.startsWith('log'))).toEqual([]);
    expect(
      await store.query({ index: 'inFolder', prefix: ['work'], limit: 5 }).toArray(),
    ).toHaveLength(5);
    expect(await toArray(store.keys({ prefix: 'note 0012' }))).toHaveLength(10);
    expect((await store.list({ prefix: 'note 0012' })).keys).toHaveLength(10);
    expect(read.mock.calls.filter(([name]) => name.startsWith('log'))).toHaveLength(5);
  });

  test.for(['missing', 'cut short', 'altered'])(
    'runs that are %s fail verify, and are rebuilt',
    async (harm) => {
      const device = await closedNotes();
      expect((await verifyDevice(device, directoryRules))!.damage).toEqual([]);
      const runs = await runsOn(device);
      for (const name of runs) {
        const bytes = new Uint8Array((await device.size(name))!);
        await device.read(name, 0, bytes);
        await device.remove(name);
        bytes[40] ^= 1;
        if (harm !== 'missing')
          await device.append(name, harm === 'altered' ? bytes : bytes.subarray(0, 99));
      }
      const { damage } = (await verifyDevice(device, directoryRules))!;
      expect(damage.map(({ file }) => file).sort()).toEqual(runs.sort());
      const store = await openNotes(device);
      const events = collect(store.events$);
      expect(await store.query({ index: 'word' }).toArray()).toEqual(byWord(1000));
      expect(events.filter(({ type }) => type === 'error')).toEqual([]);
    },
  );

  test('no run outlives the writes that a roll-back takes away', async () => {
    const device = memoryDevice();
    let store = await filledNotes(500, device);
    const { token } = await store.checkpoint({ type: 'snapshot', keep: true });
    for (let n = 0; n < 1000; n++) await store.set(keyOf(n), { ...noteOf(n), title: 'later' });
    await store.close();
    await rollBack({ device }, token);
    store = await openNotes(device);
    for (const [key, note] of notes(1500).slice(500)) await store.set(key, note);
    expect(await store.query({ index: 'word' }).toArray()).toEqual(byWord(1500));
  });
});

test('runs are written and merged, so that they stay few', async () => {
  const store = await openNotes(undefined, { indexes: { updated: 'updatedAt' } });
  const events = collect<any>(store.events$);
  for (const [n, [key, note]] of notes(8000).entries()) {
    await store.set(key, note);
    if (n % 100 === 0) await store.commit();
  }
  await vi.waitFor(() => expect(events.some(({ type }) => type === 'merge')).toBe(true));
  expect(events.find(({ type }) => type === 'run')).toMatchObject({ index: 'updated', from: 0 });
  expect(store.stats().runs).toBeLessThan(8);
});

test('where runs cannot be written, queries still answer', async () => {
  let isFull = false;
  const device = intercepted(memoryDevice(), (call, proceed) =>
    isFull && call === 'append' ? Promise.reject(new Error('full')) : proceed(),
  );
  const store = await filledNotes(2000, { ...device, blocking: undefined }, { indexes: {} });
  store.events$.subscribe();
  await store.commit();
  isFull = true;
  expect(await store.query().toArray()).toEqual(notes(2000));
  isFull = false;
});

test('a query does not pass over the same dead entries again and again', async () => {
  const inner = memoryDevice();
  const read = vi.fn(inner.read);
  const store = await filledNotes(6000, { ...nonBlocking(inner), read }, { compaction: false });
  await store.count();
  for (let n = 0; n < 1500; n++) await store.delete(keyOf(n));
  await store.commit();
  const first = async () => (await store.query({ limit: 1 }).toArray())[0][0];
  expect(await first()).toBe(keyOf(1500));
  async function readsOfFirst(): Promise<number> {
    await store.query({ reverse: true, limit: 2000 }).count();
    read.mockClear();
    expect(await first()).toBe(keyOf(1500));
    return read.mock.calls.length;
  }
  // A merge in the background reads too, until it ends.
  await expect.poll(readsOfFirst, { timeout: 20_000 }).toBeLessThan(15);
  await store.set(keyOf(700), noteOf(700));
  expect(await first()).toBe(keyOf(700));
});

test('with expireOnTime, keys that nobody reads expire on time, across a reopen too', async () => {
  const scheduler = new ManualClock();
  const options = { scheduler, expireOnTime: true };
  const device = memoryDevice();
  let store = await openNotes(device, options);
  for (const [n, [key, note]] of notes(900).entries())
    await store.set(key, note, { ttl: n < 600 ? '1m' : '1h' });
  await store.set(keyOf(0), noteOf(0));
  let changes = collect(store.changes$);
  scheduler.advance(59_000);
  await store.query({ index: 'tag' }).count();
  expect(changes).toEqual([]);
  scheduler.advance(1000);
  const expectExpired = (count: number) => {
    scheduler.advance(10);
    expect(changes.map(({ type }) => type)).toEqual(Array(count).fill('expire'));
  };
  await vi.waitFor(() => expectExpired(599), { timeout: 20_000 });
  await store.close();
  store = await openNotes(device, options);
  changes = collect(store.changes$);
  scheduler.advance(3_600_000);
  await vi.waitFor(() => expectExpired(300), { timeout: 20_000 });
  expect(await store.count()).toBe(1);
});
