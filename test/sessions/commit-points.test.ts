import { type Device, open, rollBack, type Store } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { type FaultyDevice, faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';
import { coded, evictedStore, range, thrownBy } from '../store/places.js';
import { openForTest, TINY } from '../support/stores.js';
import { ADD, gatedDevice } from './counting.js';

const TYPES = ['foldOver', 'snapshot', 'incremental'] as const;
const WAYS = ['commit', ...TYPES] as const;

const upTo = (untilSerial: number, excluded: number[] = []) => ({ untilSerial, excluded });
const counter = (store: Store<any, any>, name = 'counter') => store.session(ADD, { name });
const save = (store: Store<any, any>, way: (typeof WAYS)[number]) =>
  way === 'commit' ? store.commit() : store.checkpoint({ type: way });

/** For a store that will crash, and so cannot be closed without an error. */
const openOn = (device: Device) => open<any, any>({ ...TINY, device, commitInterval: false });

async function crash(store: Store<any, any>, device: FaultyDevice): Promise<FaultyDevice> {
  device.crash();
  store.log.disposeFromMemory();
  await store.close();
  return device.restart();
}

describe.for(WAYS)('after a %s and a crash', (way) => {
  test('a session resumes where the data ends, time after time', async () => {
    let device = faultyDevice({ seed: 1 });
    for (const done of [0, 5000, 10_000]) {
      const store = await openOn(device);
      const session = counter(store);
      expect(session.commitPoint).toEqual(upTo(done - 1));
      expect(await store.get('sum')).toBe(done || undefined);
      await store.checkpoint({ type: 'snapshot' });
      for (const i of range(5000)) session.rmw('sum', 1, { serial: done + i });
      expect(session.commitPoint).toEqual(upTo(done - 1));
      await save(store, way);
      expect(session.rmw('sum', 1).serial).toBe(done + 5000);
      expect(session.commitPoint).toEqual(upTo(done + 4999));
      device = await crash(store, device);
    }
  });

  test('operations that were pending are excluded, and each can be replayed once', async () => {
    const { device, gate } = gatedDevice();
    const store = await openOn(device);
    await store.set('cold', 0);
    await store.log.flushAndEvict();
    await store.checkpoint({ type: 'snapshot' });
    const session = counter(store);
    const release = gate.hold();
    // Reads, as a commit waits for writes. Enough that the list of them is longer than a page.
    const serials = range(4000);
    const waited = serials.filter((serial) => serial % 2);
    for (const serial of serials) session.read(serial % 2 ? 'cold' : 'absent');
    await save(store, way);
    release();
    await session.completePending();
    expect(session.commitPoint).toEqual(upTo(3999, waited));

    const resumed = counter(await openForTest({ device: await crash(store, device) }));
    expect(resumed.commitPoint).toEqual(upTo(3999, waited));
    for (const serial of waited.slice(1)) resumed.read('cold', { serial });
    for (const serial of [2, 3]) {
      expect(thrownBy(() => resumed.read('cold', { serial }))).toMatchObject(
        coded('INVALID_OPTIONS'),
      );
    }
    await resumed.completePending({ waitForCommit: true });
    expect(resumed.commitPoint).toEqual(upTo(3999, [1]));
  });

  test('operations that wrote nothing count too', async () => {
    const device = faultyDevice({ seed: 1 });
    const store = await openOn(device);
    const session = counter(store);
    for (const serial of [5, 9]) {
      session.read('absent', { serial });
      await save(store, way);
      expect(session.commitPoint).toEqual(upTo(serial));
    }
    expect(counter(await openForTest({ device: await crash(store, device) })).commitPoint).toEqual(
      upTo(9),
    );
  });
});

test('the points of sessions that are not open survive compaction, clear and backup', async () => {
  const [device, copy] = [memoryDevice(), memoryDevice()];
  const names = ['__proto__', 'lone \ud800', '"潮"'];
  const pointsIn = (store) => names.map((name) => counter(store, name).commitPoint);
  const points = names.map((_, i) => upTo(2 ** 40 + i));
  let store = await open({ ...TINY, device });
  names.forEach((name, i) => counter(store, name).rmw('sum', 1, { serial: 2 ** 40 + i }));
  for (const step of [() => store.compact(), () => store.clear(), () => store.backup(copy)]) {
    await store.close();
    store = await open({ ...TINY, device });
    for (const key of range(1000)) store.setSync(key, key);
    await step();
  }
  expect(pointsIn(store)).toEqual(points);
  await store.close();
  expect(pointsIn(await openForTest({ device: copy }))).toEqual(points);
});

test.for(TYPES)('a rollback to a %s takes the points back with the data', async (type) => {
  const device = memoryDevice();
  const store = await openOn(device);
  const session = counter(store);
  await store.checkpoint({ type: 'snapshot' });
  session.rmw('sum', 1);
  const { token } = await store.checkpoint({ type, keep: true });
  session.rmw('sum', 1);
  counter(store, 'later').rmw('sum', 1);
  await store.close();
  await rollBack({ device }, token);
  const back = await openForTest({ device });
  expect([counter(back).commitPoint, counter(back, 'later').commitPoint]).toEqual([
    upTo(0),
    upTo(-1),
  ]);
  expect(await back.get('sum')).toBe(1);
});

test('completePending commits only if asked to', async () => {
  const session = counter(await evictedStore({ sum: 0 }));
  session.rmw('sum', 1);
  await session.completePending();
  expect(session.commitPoint).toEqual(upTo(-1));
  session.rmw('sum', 1);
  await session.completePending({ waitForCommit: true });
  expect(session.commitPoint).toEqual(upTo(1));
});

test('a name is open once at a time, and goes on from its last serial', async () => {
  const store = await evictedStore({ sum: 0 });
  const session = counter(store);
  session.rmw('sum', 1);
  const closed = session.close();
  expect(thrownBy(() => counter(store))).toMatchObject(coded('LOCKED'));
  await closed;
  expect(counter(store).rmw('sum', 1).serial).toBe(1);
  await session.close();
  expect(thrownBy(() => counter(store))).toMatchObject(coded('LOCKED'));
});

test('a session without a name has no commit point', async () => {
  const session = (await openForTest()).session();
  session.upsert('key', 1);
  await session.completePending({ waitForCommit: true });
  expect(session.commitPoint).toEqual(upTo(-1));
});

describe('a serial', () => {
  test.for([5, 4, -1, 5.5, NaN, Infinity, 2 ** 53, '6', 6n, null])(
    'of %s after 5 is refused, and changes nothing',
    async (serial: any) => {
      const session = counter(await openForTest());
      session.rmw('sum', 1, { serial: 5 });
      expect(thrownBy(() => session.rmw('sum', 1, { serial }))).toMatchObject(
        coded('INVALID_OPTIONS'),
      );
      expect(session.rmw('sum', 1)).toMatchObject({ serial: 6, output: 2 });
    },
  );

  test('is not used up by a call that throws, but is by a pending callback that does', async () => {
    const store = await evictedStore({ cold: 0 });
    const session = store.session(
      { initial: () => undefined, update: () => undefined },
      { name: 'n' },
    );
    expect(thrownBy(() => session.rmw('absent', 1))).toMatchObject(coded('INVALID_VALUE'));
    session.rmw('cold', 1);
    expect(await session.completePending({ waitForCommit: true })).toMatchObject([
      { serial: 0, error: coded('INVALID_VALUE') },
    ]);
    expect(session.commitPoint).toEqual(upTo(0));
  });

  test('whose read the device failed stays excluded until it is replayed', async () => {
    const { device, gate } = gatedDevice();
    const session = counter(await evictedStore({ cold: 0 }, device));
    gate.fault = 'fail';
    await expect(session.rmwAsync('cold', 1)).rejects.toMatchObject(coded('IO'));
    gate.fault = undefined;
    session.rmw('other', 1);
    await session.completePending({ waitForCommit: true });
    expect(session.commitPoint).toEqual(upTo(1, [0]));
    session.rmw('cold', 1, { serial: 0 });
    expect(await session.completePending({ waitForCommit: true })).toMatchObject([{ output: 1 }]);
    expect(session.commitPoint).toEqual(upTo(1));
  });
});
