import { lastValueFrom, toArray } from 'rxjs';
import { Action } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test, vi } from 'vitest';
import { coded, evictedStore, PLACES, range, storeWith, thrownBy } from '../store/places.js';
import { nonBlocking } from '../support/devices.js';
import { runScript } from '../support/script.js';
import { collect, openForTest } from '../support/stores.js';
import { ADD, gatedDevice } from './counting.js';

const numbered = (count: number) => Object.fromEntries(range(count).map((i) => [`k${i}`, i]));

test('completePending gives what is outstanding, and completions$ each result once', async () => {
  const store = await evictedStore({ a: 1, b: 2, c: 3 });
  const session = store.session(ADD);
  const completions = collect(session.completions$);
  await session.readAsync('c');
  expect(session.rmw('a', 10, { context: 'mine' })).toMatchObject({
    pending: true,
    key: 'a',
    context: 'mine',
    serial: 1,
  });
  session.upsert('at once', 0);
  session.read('b');
  const outstanding = session.completePending();
  session.delete('a');
  const results = await outstanding;
  expect(results).toMatchObject([
    { pending: false, key: 'a', context: 'mine', serial: 1, output: 11 },
    { pending: false, key: 'b', serial: 3, output: 2 },
  ]);
  await session.completePending();
  expect(completions.map(({ serial }) => serial).sort()).toEqual([0, 1, 3, 4]);
  expect(await session.completePending()).toEqual([]);
});

test('reads of different keys are under way together, and those of one key are merged', async () => {
  const { device, gate } = gatedDevice();
  const store = await evictedStore(numbered(50), device);
  const sessions = [store.session(), store.session()];
  const release = gate.hold();
  gate.reads = 0;
  for (const session of sessions) for (const i of range(50)) session.read(`k${i}`);
  await vi.waitFor(() => expect(gate.reads).toBe(50), { interval: 1, timeout: 30_000 });
  release();
  for (const results of await Promise.all(sessions.map((each) => each.completePending()))) {
    expect(results.map(({ output }) => output)).toEqual(range(50));
  }
  expect(gate.reads).toBe(50);
});

test('a key keeps its order across sessions and the store', async () => {
  const store = await evictedStore({ key: '' });
  const [one, two] = [store.session(ADD), store.session(ADD)] as any[];
  one.rmw('key', 'a');
  void store.update('key', (old) => `${old}b`);
  two.rmw('key', 'c');
  const midway = one.readAsync('key');
  void store.transact(['key'], ([{ value }]) => [{ type: 'set', key: 'key', value: `${value}d` }]);
  two.rmw('key', 'e');
  expect(store.getSync('key')).toBe('abcde');
  expect((await midway).output).toBe('abc');
  const cleared = store.clear();
  one.rmw('key', 'f');
  await cleared;
  expect(await store.get('key')).toBe('f');
});

test("a pending callback's throw is in its result, and those behind it go on", async () => {
  const store = await evictedStore({ key: 1 });
  const session = store.session({ update: (old, next: () => number) => old + next() });
  const error = new Error('mine');
  session.rmw('key', () => {
    throw error;
  });
  session.rmw('key', () => 2);
  expect(await session.completePending()).toMatchObject([
    { error, pending: false, found: false, effect: 'none' },
    { output: 3 },
  ]);
});

test('a read that finds its value expired waits for room, and asks its callback once', async () => {
  const store = await evictedStore({}, nonBlocking(memoryDevice()));
  const read = vi.fn(() => Action.Expire);
  const session = store.session({ read });
  let last = -1;
  while (!session.upsert(last + 1, 'x'.repeat(100)).pending) last++;
  expect(session.read(last).pending).toBe(true);
  expect((await session.completePending())[1]).toMatchObject({ found: true, expired: true });
  expect(await store.has(last)).toBe(false);
  expect(read).toHaveBeenCalledOnce();
});

describe('what a call is given', () => {
  test('is stored as it was at the call, key and value', async () => {
    const store = await storeWith([[Uint8Array.of(1), [0]]], 'on the device');
    const session = store.session();
    const [key, value] = [Uint8Array.of(1), [1]];
    session.rmw(key, value);
    session.read(key);
    value[0] = 2;
    session.upsert(key, value);
    key[0] = value[0] = 9;
    const results = await session.completePending();
    expect(results[1]).toMatchObject({ key: Uint8Array.of(1), output: [1] });
    expect(await store.get(Uint8Array.of(1))).toEqual([2]);
  });

  test('is refused at the call if it can only be stored, and cannot be', async () => {
    const session = (await evictedStore({ key: 1 })).session();
    session.read('key');
    for (const method of ['upsert', 'rmw']) {
      expect(thrownBy(() => session[method]('key', () => 1))).toMatchObject(coded('INVALID_VALUE'));
    }
    expect(session.read('key').serial).toBe(1);
  });

  test.for(PLACES)('reaches update as itself, with the record %s', async (place) => {
    const codec = {
      encode: (value: unknown) => Buffer.from(JSON.stringify(value)),
      decode: (bytes: Uint8Array) => JSON.parse(Buffer.from(bytes).toString()),
    };
    for (const options of [{}, { codec }]) {
      for (const input of [Buffer.from('ab'), new Set([1])]) {
        const store = await storeWith([['key', 1]], place, options);
        const update = vi.fn((...args) => args[0]);
        await store.session({ update }).rmwAsync('key', input);
        expect(update.mock.calls[0][1]).toBe(input);
      }
    }
  });
});

describe('closing', () => {
  test.for(['session', 'store'])(
    'the %s finishes what is pending, then the stream',
    async (what) => {
      const device = memoryDevice();
      const store = await evictedStore({ key: 1 }, device);
      const session = store.session(ADD);
      const completions = lastValueFrom(session.completions$.pipe(toArray()));
      session.rmw('key', 1);
      const closed = { session, store }[what].close();
      expect(thrownBy(() => session.rmw('key', 1))).toMatchObject(coded('CLOSED'));
      await expect(session.readAsync('key')).rejects.toMatchObject(coded('CLOSED'));
      await closed;
      expect(await completions).toMatchObject([{ output: 2 }]);
      expect(await lastValueFrom(session.completions$.pipe(toArray()))).toEqual([]);
      await Promise.all([session.close(), store.close()]);
      expect(thrownBy(() => store.session())).toMatchObject(coded('CLOSED'));
      expect(await (await openForTest({ device })).get('key')).toBe(2);
    },
  );

  test('by disposeFromMemory fails what is pending', async () => {
    const store = await evictedStore({ key: 1 });
    const session = store.session(ADD);
    session.rmw('key', 1);
    const results = session.completePending();
    store.log.disposeFromMemory();
    expect(await results).toMatchObject([{ error: coded('CLOSED') }]);
  });
});

test('results that nobody collects, and sessions that nobody closes, are not kept', async () => {
  const { stdout, stderr } = await runScript(
    `import { open } from 'tidelog';
     import { setImmediate as turn } from 'node:timers/promises';
     const store = await open();
     for (let key = 0; key < 500; key++) store.setSync(key, key);
     await store.log.flushAndEvict();
     const session = store.session({}, { name: 'reader' });
     const watched = [new WeakRef(store.session().completions$)];
     let pending = 0;
     (() => {
       for (let key = 0; key < 500; key++) {
         const context = {};
         watched.push(new WeakRef(context));
         pending += session.read(key, { context }).pending;
       }
     })();
     while (store.stats().pendingOperations > 0) await turn();
     await turn();
     gc();
     console.log(pending, watched.filter((each) => each.deref()).length);
     await session.close();`,
    { nodeFlags: ['--expose-gc'] },
  );
  expect(stdout + stderr).toBe('500 0\n');
});
