import { setImmediate as nextTurn } from 'node:timers/promises';
import { firstValueFrom, of } from 'rxjs';
import { open } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { writeTo } from 'tidelog/observers';
import { describe, expect, test, vi } from 'vitest';
import { pair, type Shared } from '../shared/members.js';
import { slowBlob, withTexts } from '../support/blobs.js';
import { seededRandom } from '../support/random.js';
import { collect, openForTest, TINY, toArray } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { coded, PLACES, range, storeWith, thrownBy } from './places.js';

const blob = (text: string): Blob => new Blob([text]);
const setting = (key: unknown, value: unknown) => ({ type: 'set' as const, key, value });

const STORES: [string, (options?: object) => Promise<Shared>][] = [
  ['a store', (options) => openForTest({ path: tempDirectory(), ...options }) as any],
  ['the owner of a shared store', async (options) => (await pair(options)).owner],
  ['another member', async (options) => (await pair(options)).member],
];

describe.each(STORES)('%s', (_, create) => {
  test('a Blob and a File read back with their details', async () => {
    const store = await create();
    const bytes = Uint8Array.from(range(300_000), (i) => i % 251);
    const file = new File([bytes], 'été.png', { type: 'image/png', lastModified: 1.7e12 });
    await store.set('blob', new Blob(['hi'], { type: 'text/plain' }));
    await store.set('note', { file, more: new Map([[1, [blob(''), file]]]), title: 'last' });

    const alone = await store.get('blob');
    expect([alone.constructor, alone.type, await alone.text()]).toEqual([Blob, 'text/plain', 'hi']);
    const note = await store.get('note');
    expect([note.title, note.more.get(1)[0].size]).toEqual(['last', 0]);
    for (const read of [note.file, note.more.get(1)[1]]) {
      expect(read).toBeInstanceOf(File);
      expect([read.name, read.type, read.lastModified]).toEqual(['été.png', 'image/png', 1.7e12]);
      expect(Buffer.from(await read.arrayBuffer()).equals(bytes)).toBe(true);
    }
  });

  test('an object that is used many times has its Blob each time', async () => {
    const store = await create();
    const part = { padding: 'x'.repeat(70_000), image: blob('abc') };
    await store.set('k', [part, part, part, part]);
    const images = (await store.get('k')).map(({ image }: typeof part) => image);
    expect(await withTexts(images)).toEqual(range(4).map(() => 'blob:abc'));
  });

  const WRITES: [string, (store: Shared, value: unknown) => Promise<unknown>][] = [
    ['set', (store, value) => store.set('k', value)],
    ['update', (store, value) => store.update('k', () => value)],
    ['batch', (store, value) => store.batch([setting('other', 1), setting('k', value)])],
    [
      'transact',
      (store, value) =>
        store.transact(['other', 'k'], () => [setting('other', 1), setting('k', value)]),
    ],
    ['writeTo', (store, value) => firstValueFrom(of(setting('k', value)).pipe(writeTo(store)))],
  ];

  describe.each(WRITES)('%s', (_, write) => {
    test('keeps its place among the calls on its key', async () => {
      const store = await create();
      const slow = slowBlob('slow');
      const calls = [store.get('k'), write(store, slow.blob), store.get('k')];
      calls.push(store.set('k', 1), store.get('k'));
      await nextTurn();
      slow.finish();
      const [before, , between, , after] = await withTexts(await Promise.all(calls));
      expect([before, between, after]).toEqual([undefined, 'blob:slow', 1]);
    });

    test('a failed read rejects that call alone, with nothing changed', async () => {
      const store = await create();
      const slow = slowBlob('');
      const cause = new Error('The file has gone');
      const before = store.set('k', 1);
      const failed = write(store, { image: slow.blob }).catch((error) => error);
      const after = store.increment('k');
      await before;
      await nextTurn();
      slow.fail(cause);
      expect(await failed).toMatchObject({ ...coded('INVALID_VALUE'), cause });
      expect([await after, await store.has('other')]).toEqual([2, false]);
    });

    test.each(['commit', 'close'] as const)('%s waits for it', async (end) => {
      const path = tempDirectory();
      const store = await create({ path, commitInterval: false });
      const slow = slowBlob('kept');
      void write(store, slow.blob);
      const ended = store[end]();
      await nextTurn();
      slow.finish();
      await ended;
      const reader = await openForTest({ path, readOnly: true });
      expect(await withTexts(await reader.get('k'))).toBe('blob:kept');
    });
  });

  test('the rest of a value is copied at the call', async () => {
    const store = await create();
    const note = { tags: ['a'], image: blob('1') };
    const written = [store.set('a', note), store.batch([setting('b', note)])];
    note.tags.push('late');
    note.image = blob('2');
    await Promise.all(written);
    const expected = { tags: ['a'], image: 'blob:1' };
    expect(await withTexts(await store.getMany(['a', 'b']))).toEqual([expected, expected]);
  });

  test('a Blob over the limit is refused without being read', async () => {
    const store = await create();
    const huge = new Blob(new Array(257).fill(new Blob([new Uint8Array(2 ** 20)])));
    const read = vi.spyOn(Blob.prototype, 'arrayBuffer');
    await expect(store.set('k', [blob('a'), huge])).rejects.toMatchObject(coded('TOO_LARGE'));
    expect(read).not.toHaveBeenCalled();
    read.mockRestore();
  });

  test('an update keeps the image of a note, and indexes and queries see the note', async () => {
    const store = await create({ indexes: { title: 'title' } });
    void store.set('n', { title: 'old', image: blob('png') }, { ttl: '1h' });
    void store.update('n', (note) => ({ ...note, title: 'new' }));
    void store.update('n', (note) => ({ ...note, thumbnail: note.image.slice(0, 1) }));
    expect(await withTexts(await store.query({ index: 'title', equals: 'new' }).toArray())).toEqual(
      [['n', { title: 'new', image: 'blob:png', thumbnail: 'blob:p' }]],
    );
    expect(await store.expiresAt('n')).toBeGreaterThan(Date.now());
  });

  test.each([1, 2])('calls that are not awaited act as if they were (seed %i)', async (seed) => {
    const random = seededRandom(seed);
    const pick = <T>(items: T[]): T => items[Math.floor(random() * items.length)];
    const [store, reference] = [await create(TINY), await openForTest<any, any>()];
    const outcomes: Promise<unknown>[] = [];
    const expected: unknown[] = [];
    for (const i of range(200)) {
      const [key, other] = [pick(['a', 'b', 'c']), pick(['c', 'd'])];
      const text = `${i}`.padEnd(pick([1, 3000]));
      const [isBlob, turns] = [random() < 0.6, pick([0, 1, 5])];
      const late = (): Blob => {
        const slow = slowBlob(text);
        void range(turns)
          .reduce((wait) => wait.then(() => nextTurn()), Promise.resolve())
          .then(slow.finish);
        return slow.blob;
      };
      const call = pick<(on: any, value: () => unknown) => Promise<unknown>>([
        (on) => on.get(key),
        (on) => on.getMany([key, other]),
        (on, value) => on.set(key, [value()]),
        (on, value) => on.update(key, (old = []) => [...old.slice(-2), value()]),
        (on, value) => on.batch([setting(key, [value()]), setting(other, [value()])]),
        (on, value) =>
          on.transact([key, other], ([held]: any) => [
            setting(other, [value(), ...(held?.value.slice(0, 1) ?? [])]),
          ]),
        (on) => (i % 10 === 0 ? on.clear() : on.delete(key)),
      ]);
      outcomes.push(call(store, () => (isBlob ? late() : text)));
      expected.push(await call(reference, () => (isBlob ? `blob:${text}` : text)));
      if (random() < 0.1) await pick([nextTurn(), outcomes.at(-1)]);
    }
    expect(await withTexts(await Promise.all(outcomes))).toEqual(expected);
  });
});

test.each(PLACES)('an update that adds a Blob runs once, on a record that is %s', async (place) => {
  const store = await storeWith([['n', { first: blob('1') }]], place);
  const fn = vi.fn((note) => ({ ...note, second: blob('2') }));
  const expected = { first: 'blob:1', second: 'blob:2' };
  expect(await withTexts(await store.update('n', fn))).toEqual(expected);
  expect(await withTexts(await toArray(store.entries()))).toEqual([['n', expected]]);
  expect(fn).toHaveBeenCalledOnce();
});

test('what a callback starts comes after the Blob that it returns', async () => {
  const device = memoryDevice();
  const store = await open({ device, commitInterval: false });
  const changes = collect(store.changes$);
  const slow = slowBlob('first');
  let started: Promise<unknown>[] = [];
  const updated = store.update('k', () => {
    started = [store.get('k'), store.set('k', 2), store.close()];
    return slow.blob;
  });
  await nextTurn();
  slow.finish();
  expect(await withTexts(await Promise.all([updated, started[0]]))).toEqual([
    'blob:first',
    'blob:first',
  ]);
  await Promise.all(started);
  expect(await withTexts(changes.map((change: any) => change.value))).toEqual(['blob:first', 2]);
});

test.each(['commit', 'close'] as const)('%s in a callback includes its Blob', async (end) => {
  const path = tempDirectory();
  const store = await openForTest({ path, commitInterval: false });
  const slow = slowBlob('kept');
  let ended;
  void store.update('k', () => ((ended = store[end]()), slow.blob));
  await nextTurn();
  slow.finish();
  await ended;
  expect(await (await openForTest({ path, readOnly: true })).has('k')).toBe(true);
});

test('an update is durable with its Blob, under that setting', async () => {
  const path = tempDirectory();
  const store = await openForTest({ path, commitInterval: false, durability: 'disk' });
  const slow = slowBlob('kept');
  const updated = store.update('k', () => slow.blob);
  await nextTurn();
  slow.finish();
  await updated;
  expect(await (await openForTest({ path, readOnly: true })).has('k')).toBe(true);
});

test('the blocking writes refuse a Blob, even one that was read from the store', async () => {
  const store = await storeWith([['k', { image: blob('old') }]], 'mutable');
  const changes = collect(store.changes$);
  for (const value of [{ image: new File([], 'new') }, store.getSync('k')]) {
    for (const call of [
      () => store.setSync('k', value),
      () => store.updateSync('k', () => value),
      () => store.batchSync([setting('a', 1), setting('k', value)] as any),
      () => store.transactSync(['a', 'k'], () => [setting('a', 1), setting('k', value)] as any),
    ]) {
      expect(thrownBy(call)).toMatchObject({
        ...coded('INVALID_VALUE'),
        message: expect.stringMatching(/value\.image: it is a Blob.*Await set/),
      });
    }
  }
  expect(changes).toEqual([]);
});

test('a blocking call does not overtake a Blob, and other keys do not wait for it', async () => {
  const store = await openForTest(tempDirectory());
  const slow = slowBlob('slow');
  const written = store.set('k', slow.blob);
  expect(thrownBy(() => store.getSync('k'))).toMatchObject(coded('WOULD_BLOCK'));
  expect(thrownBy(() => store.setSync('k', 1))).toMatchObject(coded('WOULD_BLOCK'));
  store.setSync('other', 1);
  expect(await store.increment('other')).toBe(2);
  slow.finish();
  await written;
  expect(await withTexts(store.getSync('k'))).toBe('blob:slow');
});

test('a session is pending while it reads a Blob, and keeps the order of its calls', async () => {
  const store = await openForTest<string, any>();
  const update = vi.fn((old, text: any) => [...old, blob(text)]);
  const session = store.session({ initial: () => [], update }, { name: 's' });
  const completions = collect(session.completions$);
  const slow = slowBlob('a');
  const queued = [blob('b')];
  const results = [
    session.upsert('k', [slow.blob]),
    session.read('k'),
    session.upsert('k', queued),
  ];
  queued.push(blob('late'));
  const last = session.rmwAsync('k', 'c');
  expect(results.map(({ pending }) => pending)).toEqual([true, true, true]);
  slow.finish();
  expect(await withTexts((await last).output)).toEqual(['blob:b', 'blob:c']);
  expect(completions.map(({ serial }) => serial)).toEqual([0, 1, 2, 3]);
  expect(await withTexts(completions[1].output)).toEqual(['blob:a']);

  await session.rmwAsync('k', 'd');
  await store.commit();
  expect(await withTexts(await store.get('k'))).toEqual(['blob:b', 'blob:c', 'blob:d']);
  expect(update).toHaveBeenCalledTimes(2);
  expect(session.commitPoint).toEqual({ untilSerial: 4, excluded: [] });
});

test("a session's call fails alone if its Blob cannot be read", async () => {
  const store = await openForTest();
  const session = store.session();
  const slow = slowBlob('');
  const failed = session.upsertAsync('k', slow.blob);
  const read = session.readAsync('k');
  slow.fail(new Error('gone'));
  await expect(failed).rejects.toMatchObject(coded('INVALID_VALUE'));
  expect((await read).found).toBe(false);
});
