import { type Durability, open, type Store } from 'tidelog';
import {
  type DeviceCall,
  type Fault,
  faultyDevice,
  type FaultyDeviceOptions,
} from 'tidelog/devices/testing';
import { feed } from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { localInternalsOf } from '../../dist/core/internal.js';
import { collect, contents, openForTest, toArray } from '../support/stores.js';
import { coded, range, thrownBy } from './places.js';

type AnyStore = Store<any, any>;

async function crashable(durability: Durability, traits: Partial<FaultyDeviceOptions> = {}) {
  const calls: DeviceCall[] = [];
  const control: { fault(call: DeviceCall): Fault | undefined } = { fault: () => undefined };
  const fault = (call: DeviceCall) => (calls.push(call), control.fault(call));
  const device = faultyDevice({ seed: 1, fault, ...traits });
  const store: AnyStore = await open({ device, durability, commitInterval: false });
  await store.set('old', 1);
  await store.commit();
  calls.length = 0;
  async function reopenAfter(crash: 'kill' | 'powerLoss'): Promise<AnyStore> {
    device.crash(crash);
    await store.close().catch(() => undefined);
    return openForTest({ device: device.restart() });
  }
  const countOf = (method: string) => calls.filter((call) => call.method === method).length;
  return { store, device, control, reopenAfter, countOf };
}

const SET = { type: 'set', key: 'new', value: 2 } as const;
const transaction = (store: AnyStore, notes?: [string, unknown][]) =>
  localInternalsOf(store).runTransaction(
    { keys: ['new'], reads: 'nothing', writes: true, mayClear: false },
    () => ({ clears: false, writes: [SET], notes }),
  );

const AWAITED: Record<string, (store: AnyStore) => unknown> = {
  set: (store) => store.set('new', 2),
  delete: (store) => store.delete('old'),
  update: (store) => store.update('old', (n) => n + 1),
  increment: (store) => store.increment('old'),
  expire: (store) => store.expire('old', '1h'),
  batch: (store) => store.batch([SET]),
  transact: (store) => store.transact(['new'], () => [SET]),
  clear: (store) => store.clear(),
  shiftBegin: (store) => store.log.shiftBegin(store.log.tailAddress),
  'a cold increment': (store) => store.log.flushAndEvict().then(() => store.increment('old')),
  'the internal write': (store) => localInternalsOf(store).write([SET]),
  runTransaction: transaction,
};

const BLOCKING: Record<string, (store: AnyStore) => unknown> = {
  setSync: (store) => store.setSync('new', 2),
  deleteSync: (store) => store.deleteSync('old'),
  updateSync: (store) => store.updateSync('old', (n) => n + 1),
  incrementSync: (store) => store.incrementSync('old'),
  batchSync: (store) => store.batchSync([SET]),
  transactSync: (store) => store.transactSync(['new'], () => [SET]),
};

const stateOf = async (store: AnyStore) => [await contents(store), await store.expiresAt('old')];

describe.each([
  ['process', 'kill'],
  ['disk', 'powerLoss'],
] as const)("under durability '%s'", (level, crash) => {
  describe.each([{}, { blocking: false, maxDelayTurns: 2 }, { buffers: true }])(
    'on %j',
    (traits) => {
      const writes = traits.blocking === false ? AWAITED : { ...AWAITED, ...BLOCKING };
      test(`each kind of write survives a ${crash} as soon as it has resolved`, async () => {
        for (const [name, write] of Object.entries(writes)) {
          const { store, device, reopenAfter } = await crashable(level, traits);
          const done = write(store);
          if (name in AWAITED) await done;
          device.crash(crash);
          const found = await stateOf(await reopenAfter(crash));
          const twin = await crashable('interval');
          await write(twin.store);
          const [entries, expiry] = await stateOf(twin.store);
          expect(found, name).toEqual([entries, expiry && expect.any(Number)]);
          await twin.store.close();
        }
      });
    },
  );

  test('concurrent writes share one write and one sync', async () => {
    const { store, countOf } = await crashable(level);
    await Promise.all(range(100).map((n) => store.increment(n)));
    expect([countOf('append'), countOf('sync')]).toEqual([1, level === 'disk' ? 1 : 0]);
    await store.close();
  });

  test('where the device cannot block, blocking writes are refused and change nothing', async () => {
    const { store } = await crashable(level, { blocking: false });
    for (const write of Object.values(BLOCKING)) {
      expect(thrownBy(() => write(store))).toMatchObject(coded('WOULD_BLOCK'));
    }
    expect(store.getSync('old')).toBe(1);
    expect(await contents(store)).toEqual(new Map([['old', 1]]));
    await store.close();
  });

  test('sessions do not wait, and trySet says that it would have to', async () => {
    const { store, countOf } = await crashable(level);
    const session = store.session({}, { name: 'a' });
    expect(session.upsert('a', 1).pending).toBe(false);
    await session.upsertAsync('b', 1);
    expect(localInternalsOf(store).trySet('c', 1)).toBe(false);
    expect([countOf('append'), session.commitPoint.untilSerial]).toEqual([0, -1]);
    await store.close();
  });

  test('a write that cannot be made durable rejects, and says that it has applied', async () => {
    const { store, device } = await crashable(level);
    device.setCapacity(device.usedBytes);
    const message = expect.stringMatching(/^The write has applied, but is not durable.*ENOSPC/);
    await expect(store.set('new', 2)).rejects.toMatchObject({ ...coded('IO'), message });
    await expect(store.set('new', 3)).rejects.toThrow(/^Could not write/);
    device.setCapacity(Infinity);
    await store.close();
    expect(await (await openForTest({ device })).get('new')).toBe(2);
  });

  test('close finishes the writes that were not awaited', async () => {
    const { store } = await crashable(level, { blocking: false, buffers: true, maxDelayTurns: 3 });
    await store.log.flushAndEvict();
    const writes = [store.set('a', 1), store.increment('old')];
    await store.close();
    expect(await Promise.all(writes)).toEqual([undefined, 2]);
  });
});

describe("under durability 'process'", () => {
  test('a write does not wait for a sync that is under way', async () => {
    const { store, control } = await crashable('process');
    let release!: () => void;
    const held = new Promise<void>((resolve) => (release = resolve));
    control.fault = ({ method }) => (method === 'sync' ? held : undefined);
    await store.set('a', 1);
    const commit = store.commit();
    for (const n of range(3)) await store.set('b', n);
    expect(store.stats().commits).toBe(1);
    release();
    await commit;
    await store.close();
  });

  test('a feed gives only what has been synced', async () => {
    const { store } = await crashable('process');
    const [{ cursor }] = await toArray(feed(store, { follow: false }));
    const changes = async () =>
      (await toArray(feed(store, { from: cursor, follow: false }))).flatMap((b) => b.changes);
    const events = collect(store.events$);
    await store.set('new', 2);
    expect([await changes(), events.filter(({ type }) => type === 'commit')]).toEqual([[], []]);
    await store.commit();
    expect(await changes()).toEqual([SET]);
    await store.close();
  });
});

describe('commit notes', () => {
  test('are recovered with the write that they came with, and outlast a clear', async () => {
    const { store, reopenAfter } = await crashable('process');
    const { notes, whenDurable } = localInternalsOf(store);
    for (const name of ['m/gone', 'm/kept', 'other']) notes.set(name, { name });
    await store.clear();
    await transaction(store, [['m/new', [1]]]);
    notes.delete('m/gone');
    await whenDurable();
    const recovered = localInternalsOf(await reopenAfter('kill')).notes;
    expect(recovered.names('m/').map((name) => recovered.get(name))).toEqual([
      { name: 'm/kept' },
      [1],
    ]);
  });

  test('are held by a snapshot', async () => {
    const { store, reopenAfter } = await crashable('interval');
    await transaction(store, [['a', 1]]);
    await store.checkpoint({ type: 'snapshot' });
    await transaction(store, [['a', 2]]);
    expect(localInternalsOf(await reopenAfter('powerLoss')).notes.get('a')).toBe(1);
  });

  test('cost a mark only the one that has changed', async () => {
    const { store } = await crashable('process');
    await transaction(
      store,
      range(12).map((n) => [`member ${n}`, 'x'.repeat(100)]),
    );
    const before = store.stats().deviceBytesWritten;
    await transaction(store, [['member 3', 1]]);
    expect(store.stats().deviceBytesWritten - before).toBeLessThan(120);
    await store.close();
  });

  test('that are not JSON refuse their whole transaction', async () => {
    const { store } = await crashable('interval');
    const notes: [string, unknown][] = [
      ['a', 1],
      ['b', 1n],
    ];
    expect(thrownBy(() => transaction(store, notes))).toMatchObject(coded('INVALID_VALUE'));
    expect([await store.get('new'), localInternalsOf(store).notes.names('')]).toEqual([
      undefined,
      [],
    ]);
    await store.close();
  });
});
