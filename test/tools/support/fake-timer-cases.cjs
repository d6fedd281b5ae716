// What a test does with a store under fake timers, for Jest and for Vitest. No case advances the
// timers to make a call finish: only to let a key expire, or a commit come due.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

/**
 * @param runner `test`, `expect` and `afterEach`, and as `timers` the `jest` or `vi` object.
 * @param modules What rxjs and tidelog's subpaths export, in one object.
 */
module.exports = function addCases({ test, expect, afterEach, timers }, modules) {
  const { filter, firstValueFrom, open, openShared, liveQuery, watch } = modules;
  const SMALL = { memorySize: '16 KiB', pageSize: '4 KiB', segmentSize: '16 KiB' };
  const cleanups = [];

  afterEach(async () => {
    while (cleanups.length > 0) await cleanups.pop()();
  });

  function directory() {
    const path = mkdtempSync(join(tmpdir(), 'tidelog-timers-'));
    cleanups.push(() => rmSync(path, { recursive: true, force: true }));
    return path;
  }

  async function closedAfter(opening) {
    const opened = await opening;
    cleanups.push(() => opened.close());
    return opened;
  }

  const when = (stream$, holds) => firstValueFrom(stream$.pipe(filter(holds)));

  test('a store opens, commits, closes and reopens', async () => {
    const path = directory();
    const value = { name: 'Café'.repeat(20), tags: new Set(['a']), at: new Date(), big: 1n << 70n };
    const store = await open(path);
    await expect(open(path)).rejects.toMatchObject({ code: 'LOCKED' });
    await store.set(['note', value.at], value);
    await store.set('bytes', { held: Uint8Array.of(1, 2), lone: '\ud800' });
    await store.commit();
    await store.close();

    const reopened = await closedAfter(open(path));
    expect(await reopened.get(['note', value.at])).toEqual(value);
    expect(await reopened.get('bytes')).toEqual({ held: Uint8Array.of(1, 2), lone: '\ud800' });
  });

  test.each([
    ['memory', () => ({})],
    ['files', () => ({ path: directory(), ...SMALL })],
    [
      'a slow device',
      () => ({ device: modules.faultyDevice({ seed: 1, maxDelayTurns: 2 }), ...SMALL }),
    ],
  ])('a store in %s is written, queried and compacted', async (_, options) => {
    const store = await closedAfter(open({ ...options(), indexes: { n: 'n' } }));
    const top = when(liveQuery(store, { index: 'n', gte: 1999 }), (rows) => rows.length > 0);
    for (let n = 0; n < 2000; n++) await store.set(`k${n % 500}`, { n });
    await store.compact();
    expect(await top).toEqual([['k499', { n: 1999 }]]);
    expect(await store.query({ index: 'n', lt: 1600 }).count()).toBe(100);
    expect(await store.get('k0')).toEqual({ n: 1500 });
  });

  test.each([
    ['open', open],
    ['openShared', openShared],
  ])('expiry follows the faked clock, with %s', async (_, opener) => {
    const store = await closedAfter(opener(directory()));
    await store.set('soon', 1, { ttl: '1h' });
    await store.set('later', 2, { ttl: '3h' });
    await when(watch(store, 'soon'), (value) => value === 1);
    const seen = [];
    liveQuery(store).subscribe((rows) => seen.push(rows.length));
    await when(liveQuery(store), (rows) => rows.length === 2);

    timers.advanceTimersByTime(3_599_000);
    expect(await store.get('soon')).toBe(1);
    timers.advanceTimersByTime(2000);
    await when(liveQuery(store), (rows) => rows.length === 1);
    expect(await store.get('soon')).toBeUndefined();
    timers.setSystemTime(Date.now() + 2 * 3_600_000);
    expect(await store.get('later')).toBeUndefined();
    expect(seen[0]).toBe(2);
  });

  test('running all timers commits, and comes to an end', async () => {
    const store = await closedAfter(open(directory()));
    const shared = await closedAfter(openShared(directory()));
    await shared.set('a', 1);
    await store.set('a', 1);
    const committed = when(store.events$, ({ type }) => type === 'commit');
    await timers.runAllTimersAsync();
    await committed;
    expect(await shared.get('a')).toBe(1);
  });

  test('members that open at once share a store, and one takes over', async () => {
    const path = directory();
    const members = await Promise.all([1, 2, 3].map(() => closedAfter(openShared(path))));
    const counted = when(watch(members[2], 'n'), (n) => n === 3);
    await Promise.all(members.map((member) => member.increment('n')));
    await counted;
    for (const [i, member] of members.entries()) {
      expect(await member.update('n', (n) => n + 1)).toBe(4 + i);
      await member.close();
    }
  });

  test('a feed gives what is committed', async () => {
    const store = await closedAfter(open(directory()));
    await store.set('a', 1);
    await store.commit();
    const keys = [];
    for await (const { changes } of modules.feed(store, { follow: false })) {
      keys.push(...changes.map(({ key }) => key));
    }
    expect(keys).toEqual(['a']);
  });

  test('a range cache keeps bytes', async () => {
    const cache = await closedAfter(modules.openRangeCache(directory()));
    await cache.put('file', 0, Uint8Array.of(1, 2, 3));
    const fetchRange = async (start, end) => new Uint8Array(end - start).fill(9);
    expect([...(await cache.read('file', 1, 3, fetchRange))]).toEqual([2, 3, 9]);
  });
};
