import type { Store } from 'tidelog';
import { describe, expect, test } from 'vitest';
import { Disk } from '../recovery/disk.js';
import { coded, evictedStore, range, thrownBy } from '../store/places.js';

const formatOf = (disk: Disk) => disk.files.get(disk.names('manifest').at(-1)!)!.readUInt32LE(8);

async function use(store: Store, name: string, serial: number) {
  const session = store.session({}, { name });
  session.upsert('key', serial, { serial });
  await session.close();
}

async function serialOf(store: Store, name: string) {
  const session = store.session({}, { name });
  await session.close();
  return session.commitPoint.untilSerial;
}

describe('many named sessions', () => {
  test('cost a commit only what has changed, and are all recovered', async () => {
    const disk = new Disk();
    let store = await disk.open();
    for (const n of range(2000)) await use(store, `session ${n}`, n);
    await store.commit();
    for (const serial of [5000, 5001]) {
      const before = store.stats().deviceBytesWritten;
      await use(store, 'session 7', serial);
      await store.dropSession(`session ${serial - 4000}`);
      expect(store.stats().deviceBytesWritten - before).toBeLessThan(250);
      const crashed = await disk.copy().open();
      const names = ['session 7', 'session 1999', `session ${serial - 4000}`];
      for (const [i, name] of names.entries())
        expect(await serialOf(crashed, name)).toBe([serial, 1999, -1][i]);
      await store.close();
      store = await disk.open();
    }
    expect(formatOf(disk)).toBe(2);
  });

  test('a few leave the store in format 1', async () => {
    const disk = new Disk();
    const store = await disk.open();
    for (const n of range(32)) await use(store, `session ${n}`, n).then(() => store.commit());
    await store.close();
    expect(formatOf(disk)).toBe(1);
  });
});

test('dropSession forgets a closed name for good, and refuses an open one', async () => {
  const disk = new Disk();
  const store = await disk.open();
  for (const name of ['a', 'b']) await use(store, name, 5);
  const open = store.session({}, { name: 'b' });
  await expect(store.dropSession('b')).rejects.toMatchObject(coded('LOCKED'));
  await expect(store.dropSession('')).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  await Promise.all([store.dropSession('a'), store.dropSession('unknown'), open.close()]);
  for (const each of [store, await disk.copy().open()]) {
    expect([await serialOf(each, 'a'), await serialOf(each, 'b')]).toEqual([-1, 5]);
  }
});

describe('keepResults', () => {
  const cold = () => evictedStore(Object.fromEntries(range(100).map((n) => [`k${n}`, n])));

  test('has completePending give every result once, in call order, whenever it arrived', async () => {
    const session = (await cold()).session({}, { keepResults: 100 });
    for (const n of range(100)) {
      expect(session.read(`k${n}`).pending).toBe(true);
      if (n % 10 === 0) await session.readAsync('k99');
    }
    const [results, again] = await Promise.all([
      session.completePending(),
      session.completePending(),
    ]);
    expect([results.map(({ output }) => output), again]).toEqual([range(100), []]);
  });

  test('refuses a call that would go pending past the limit, and changes nothing', async () => {
    const store = await cold();
    const session = store.session({}, { keepResults: 2 });
    for (const key of ['k0', 'k1']) session.read(key);
    await store.get('k1');
    expect(thrownBy(() => session.rmw('k2', 'new'))).toMatchObject(coded('LAGGING'));
    expect(session.upsert('in memory', 1)).toMatchObject({ pending: false, serial: 2 });
    expect(await session.completePending()).toHaveLength(2);
    expect(await store.get('k2')).toBe(2);
    expect(session.rmw('k2', 'new').pending).toBe(true);
  });
});
