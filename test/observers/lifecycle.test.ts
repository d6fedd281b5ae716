import { NEVER, Observable, of } from 'rxjs';
import type { Store } from 'tidelog';
import {
  liveCount,
  liveQuery,
  liveRead,
  metrics,
  readFrom,
  watch,
  watchAll,
  writeTo,
} from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { openStill, record, turns } from './observing.js';

type Make = (store: Store<any, any>, options?: any, source$?: Observable<any>) => Observable<any>;

const OBSERVERS: Record<string, Make> = {
  watch: (store) => watch(store, 'a'),
  watchAll: (store, options) => watchAll(store, options),
  liveQuery: (store, options) => liveQuery(store, options),
  liveCount: (store, options) => liveCount(store, options),
  liveRead: (store, options) =>
    liveRead(store, (read) => Promise.all([read.get('a'), read.query(options).toArray()])),
  metrics: (store, options) => metrics(store, options),
  readFrom: (store, options, source$ = NEVER) => source$.pipe(readFrom(store, options)),
  writeTo: (store, options, source$ = NEVER) => source$.pipe(writeTo(store, options)),
};

describe.each(Object.entries(OBSERVERS))('%s', (_name, make) => {
  test('does nothing until subscribed, and leaves nothing behind when unsubscribed', async () => {
    const { store, clock } = await openStill();
    await store.set('a', 1, { ttl: '1h' });
    let sources = 0;
    const source$ = new Observable(() => (sources++, () => sources--));
    const footprint = () => [clock.pendingTimers, sources];
    const before = { footprint: footprint(), stats: store.stats() };
    const stream$ = make(store, undefined, source$);
    await turns();
    expect({ footprint: footprint(), stats: store.stats() }).toEqual(before);

    const { subscription, values } = record(stream$);
    await turns();
    expect(footprint()).not.toEqual(before.footprint);
    subscription.unsubscribe();
    expect(footprint()).toEqual(before.footprint);
    const count = values.length;
    await store.set('a', 2);
    await turns();
    expect(values).toHaveLength(count);
  });

  test('completes when the store closes, and gives CLOSED to a later subscriber', async () => {
    const { store, clock } = await openStill();
    await store.set('a', 1, { ttl: '1h' });
    const recording = record(make(store));
    await store.close();
    expect(recording.error).toBeUndefined();
    expect(recording.isComplete).toBe(true);
    expect(clock.pendingTimers).toBe(0);
    expect(record(make(store)).error).toMatchObject({ code: 'CLOSED' });
  });

  test('reports what is not a store through the error channel', () => {
    for (const bad of [undefined, {}, Promise.resolve()]) {
      expect(record(make(bad as any)).error.message).toContain('await open()');
    }
  });
});

test.each([
  ['watchAll', { prefix: 1 }, 'prefix must be a string, a Uint8Array or an array'],
  ['watchAll', { where: true }, 'where must be a function'],
  ['watchAll', { prefx: 'a' }, 'Did you mean prefix?'],
  ['watchAll', 'todo:', 'must be an object'],
  ['liveQuery', { index: 'none' }, 'There is no index "none"'],
  ['liveQuery', { limit: -1 }, 'limit must be a whole number'],
  ['liveCount', { where: true }, 'where must be a function'],
  ['metrics', { interval: 0 }, 'interval must be above 0'],
  ['metrics', { interval: false }, 'interval must be above 0'],
  ['readFrom', { concurrency: 0 }, 'concurrency must be a whole number'],
  ['readFrom', { maxBuffered: Infinity }, 'maxBuffered must be a whole number'],
  ['writeTo', { durable: 'yes' }, 'durable must be true or false'],
  ['writeTo', { maxBuffered: 1.5 }, 'maxBuffered must be a whole number'],
])('%s refuses the options %o and says why', async (name, options, advice) => {
  const { store } = await openStill();
  const { error } = record(OBSERVERS[name](store, options, of({ type: 'set', key: 1, value: 1 })));
  expect(error).toMatchObject({
    code: 'INVALID_OPTIONS',
    message: expect.stringContaining(advice),
  });
  expect(await store.count()).toBe(0);
});

test('a subscriber that throws stops nobody, and an open observer lets the process end', async () => {
  const outcome = await runScript(`
    import { open } from 'tidelog';
    import { liveCount, liveQuery, liveRead, metrics, watch, watchAll } from 'tidelog/observers';
    const thrown = new Set(), seen = {};
    process.on('uncaughtException', (error) => thrown.add(error.message));
    process.on('exit', () => console.log(JSON.stringify([[...thrown].sort(), seen])));
    const store = await open();
    watch(store, 'a').subscribe(() => { throw new Error('one'); });
    watchAll(store).subscribe(() => { throw new Error('all'); });
    watch(store, 'a').subscribe((value) => (seen.one = value));
    watchAll(store).subscribe((map) => (seen.all = map.get('a')));
    metrics(store).subscribe();
    await store.set('a', 1, { ttl: '90d' });`);
  expect(outcome).toMatchObject({ status: 0, stderr: '' });
  expect(JSON.parse(outcome.stdout)).toEqual([['all', 'one'], { one: 1, all: 1 }]);
});
