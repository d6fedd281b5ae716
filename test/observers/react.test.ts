// On a server. What the hooks do once mounted is tested in a browser.

import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { useEntries, useLiveCount, useLiveQuery, useLiveRead, useValue } from 'tidelog/react';
import { expect, test } from 'vitest';
import { openStill } from './observing.js';

function render<T>(hook: () => T): T {
  let result: T;
  renderToString(createElement(() => ((result = hook()), null)));
  return result;
}

test('on a server the hooks are loading and leave the store alone, or do without one', async () => {
  const { store } = await openStill();
  await store.set('a', 1);
  const before = store.stats();
  for (const each of [store, Promise.resolve(store), undefined, null]) {
    expect(render(() => useValue(each, 'a'))).toEqual({ loading: true });
    expect(render(() => useLiveQuery(each))).toEqual({ entries: [], loading: true });
    expect(render(() => useLiveCount(each))).toEqual({ loading: true });
    expect(render(() => useLiveRead(each, (read) => read.get('a'), []))).toEqual({ loading: true });
    expect(render(() => useEntries(each, { where: () => true }))).toEqual({
      entries: new Map(),
      loading: true,
    });
  }
  expect(store.stats()).toEqual(before);
});

test('a bad query is an error in the result, and does not break the render', async () => {
  const { store } = await openStill();
  expect(render(() => useEntries(store, { prefix: 1 as any }))).toMatchObject({
    loading: false,
    error: { code: 'INVALID_OPTIONS' },
  });
});
