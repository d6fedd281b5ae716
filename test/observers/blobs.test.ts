import { feed, liveQuery, watch } from 'tidelog/observers';
import { expect, test } from 'vitest';
import { slowBlob, withTexts } from '../support/blobs.js';
import { openForTest, toArray } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { record, turns, until } from './observing.js';

const note = (text: string) => ({ image: new Blob([text]) });

test('observers that start while a Blob is being read give its value', async () => {
  const store = await openForTest<string, any>(tempDirectory());
  const slow = slowBlob('png');
  void store.set('n', { image: slow.blob });
  const rows = record(liveQuery(store, {}));
  const watched = record(watch(store, 'n'));
  const batches = toArray(feed(store, { follow: false }));
  await turns();
  slow.finish();
  await store.commit();
  await until(() => rows.values.length && watched.values.length);
  const value = { image: 'blob:png' };
  expect(await withTexts([rows.values, watched.values])).toEqual([[[['n', value]]], [value]]);
  const changes = (await batches).flatMap((batch) => batch.changes);
  expect(await withTexts(changes)).toEqual([{ type: 'set', key: 'n', value }]);
});

test('a live query gives a Blob that differs only in its bytes', async () => {
  const store = await openForTest<string, any>();
  await store.set('n', note('1'));
  const { values } = record(liveQuery(store, {}));
  await until(() => values.length);
  await store.set('n', note('2'));
  await until(() => values.length > 1);
  expect(await withTexts(values)).toEqual([
    [['n', { image: 'blob:1' }]],
    [['n', { image: 'blob:2' }]],
  ]);
});
