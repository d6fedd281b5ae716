import { createElement as h, StrictMode } from 'react';
import { flushSync } from 'react-dom';
import { createRoot } from 'react-dom/client';
import { open, type Store } from 'tidelog';
import { useEntries, useValue } from 'tidelog/react';

interface Props {
  store: Store<string, string>;
  name: string;
  prefix: string;
  where?: () => unknown;
}

/** Everything that a render has shown for a key, in order, without repeats. */
const shown: string[] = [];

function View({ store, name, prefix, where }: Props) {
  const { value, loading, error } = useValue(store, name);
  const query = useEntries(store, { prefix, where });
  const values = query.error?.message ?? [...query.entries.values()].sort().join();
  const text = `${name}: ${(error as any)?.code ?? (loading ? 'loading' : (value ?? 'absent'))}`;
  if (shown.at(-1) !== text) shown.push(text);
  return h('main', null, h('h1', null, text), h('p', null, values));
}

const root = createRoot(document.body.appendChild(document.createElement('div')));
let store: Props['store'];

Object.assign(globalThis, {
  shown,
  async start(name: string, contents: Record<string, string>) {
    store = await open(name);
    for (const [key, value] of Object.entries(contents)) await store.set(key, value);
    // So that the first reads have to wait for IndexedDB.
    await store.log.flushAndEvict();
    await store.commit();
    Object.assign(globalThis, { store });
  },
  show(name: string, prefix: string, where?: Props['where']) {
    flushSync(() => root.render(h(StrictMode, null, h(View, { store, name, prefix, where }))));
  },
});
