// Each scenario mounts components, acts on them, and gives back what they rendered.

import {
  createElement as h,
  Fragment,
  memo,
  type ReactNode,
  startTransition,
  StrictMode,
  Suspense,
  use,
  useLayoutEffect,
} from 'react';
import { flushSync } from 'react-dom';
import { createRoot, hydrateRoot } from 'react-dom/client';
import { renderToString } from 'react-dom/server';
import { open, type Store } from 'tidelog';
import { useEntries, useLiveCount, useLiveQuery, useLiveRead, useValue } from 'tidelog/react';

type Note = { at: number };

const NEWEST = { index: 'at', reverse: true, limit: 3 };
const container = document.body.appendChild(document.createElement('div'));
let root: ReturnType<typeof createRoot> | undefined;
let log: unknown[] = [];
console.error = (message) => log.push(`console.error: ${message}`);

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
const nextFrame = () => new Promise(requestAnimationFrame);
const render = (node: ReactNode) => (root ??= createRoot(container)).render(node);
const renderNow = (node: ReactNode) => flushSync(() => render(node));

async function until(holds: () => unknown): Promise<void> {
  while (!holds()) await sleep(5);
}

/** Runs an action, and gives what was logged from then until two frames later. */
async function during(action: () => unknown): Promise<unknown[]> {
  log = [];
  await action();
  await nextFrame();
  await nextFrame();
  return [...log];
}

async function openNotes(path?: string): Promise<Store<number, Note>> {
  const store = await open<number, Note>({ ...(path && { path }), indexes: { at: 'at' } });
  for (let at = 0; at < 50; at++) await store.set(at, { at });
  return store;
}

const textOf = ({ loading, error, entries, value }: any): string =>
  error?.message ??
  (loading ? 'loading' : String(entries ? [...entries].map(([key]) => key) : value));

const Row = memo(({ entry }: { entry: [number, Note] }) => void log.push(`row ${entry[0]}`) as any);

function List({ store, options = NEWEST, deps, children }: any) {
  const result = useLiveQuery<number, Note>(store, { ...options }, deps);
  log.push(textOf(result));
  const rows = result.entries.map((entry) => h(Row, { key: entry[0], entry }));
  return h('p', null, textOf(result), rows, children);
}

function Hook({ call }: { call: () => unknown }) {
  const text = textOf(call());
  log.push(text);
  return h('p', null, text);
}

const texts = () => [...container.querySelectorAll('p')].map((p) => p.textContent);

const scenarios = {
  async renders() {
    const store = await openNotes();
    const show = (props: object) => () => renderNow(h(List, { store, deps: [0], ...props }));
    const below = (bound: number) => ({
      options: { ...NEWEST, where: ({ at }: Note) => at < bound },
      deps: [bound],
    });
    return {
      mount: await during(show({})),
      edit: await during(() => store.set(48, { at: 48 })),
      burst: await during(() => [1, 2].forEach((key) => store.setSync(key, { at: 100 + key }))),
      elsewhere: await during(() => store.set(3, { at: 4 })),
      equalOptions: await during(show({})),
      newOptions: await during(show({ options: { lt: 1 } })),
      where: (await during(show(below(10))))[0],
      equalDeps: await during(show(below(10))),
      newDeps: (await during(show(below(20))))[0],
    };
  },

  async countAndRead() {
    const store = await openNotes();
    const count = (gte: number) => h(Hook, { call: () => useLiveCount(store, { gte }) });
    const useSum = (lt: number) =>
      useLiveRead(store, (read) => read.query({ lt }).toArraySync().length, [lt]);
    const sum = (lt: number) => h(Hook, { key: 'read', call: () => useSum(lt) });
    return [
      await during(() => renderNow(count(40))),
      await during(() => store.set(45, { at: 0 })),
      await during(() => store.delete(45)),
      await during(() => renderNow(count(48))),
      await during(() => renderNow(sum(5))),
      await during(() => store.delete(0)),
      await during(() => renderNow(sum(7))),
    ];
  },

  /** What each frame shows, as a function that awaits is mounted and given new deps. */
  async frames() {
    const store = await openNotes();
    const useAt = (key: number) =>
      useLiveRead(store, async (read) => (await read.get(key))!.at, [key]);
    const painted = new Set<string>();
    function paint(): void {
      painted.add(container.textContent!);
      if (!painted.has('9')) requestAnimationFrame(paint);
    }
    paint();
    for (let key = 0; key < 10; key++) {
      const call = () => {
        // So that a frame is due as soon as React has committed.
        for (const end = performance.now() + 20; performance.now() < end;);
        return useAt(key);
      };
      render(h(Hook, { call }));
      await until(() => painted.has(String(key)));
    }
    await store.set(9, { at: 90 });
    await nextFrame();
    return { painted: [...painted], afterWrite: container.textContent };
  },

  async strictMode() {
    const store = await openNotes();
    let calls = 0;
    const options = { ...NEWEST, where: () => ++calls };
    const mount = await during(() => renderNow(h(StrictMode, null, h(List, { store, options }))));
    const edit = await during(() => store.set(1, { at: 100 }));
    renderNow(null);
    await during(() => (calls = 0));
    await during(() => store.set(2, { at: 101 }));
    return { mount: [...new Set(mount)], edit: [...new Set(edit)], calls };
  },

  async writeBeforeSubscription() {
    const store = await openNotes();
    const Writer = () => void useLayoutEffect(() => store.setSync(1, { at: 100 }), []) as any;
    return during(() => renderNow(h(List, { store }, h(Writer))));
  },

  /** Ten slow lists are mounted in a transition, with writes between its slices. */
  async transition() {
    const store = await openNotes();
    const commits: unknown[][] = [];
    let [at, writesInRender] = [100, 0];
    function Slow() {
      const result = useLiveQuery(store, NEWEST);
      for (const end = performance.now() + 8; performance.now() < end;);
      useLayoutEffect(() => void commits.push(texts()));
      if (at < 105 && commits.length === 0) {
        const key = at++;
        queueMicrotask(
          () => (store.setSync(key, { at: key }), (writesInRender += +!commits.length)),
        );
      }
      return h('p', null, textOf(result));
    }
    const lists = Array.from({ length: 10 }, (_, key) => h(Slow, { key }));
    startTransition(() => render(h(Fragment, null, lists)));
    await until(() => commits.length);
    await during(() => undefined);
    return { writesInRender, shown: [...new Set(commits.flat())] };
  },

  /** A render that suspends forever is never committed. */
  async abandoned() {
    const store = await openNotes();
    let calls = 0;
    const never = new Promise<never>(() => {});
    const Stuck = () => (useLiveQuery(store, { where: () => ++calls }), use(never));
    await during(() => renderNow(h(Suspense, null, h(Stuck))));
    const callsInRender = calls;
    await sleep(1500);
    calls = 0;
    await during(() => store.set(1, { at: 100 }));
    return { hasRead: callsInRender > 0, calls };
  },

  async promises() {
    const all = (store: Promise<Store<number, Note>>, round: number) =>
      [
        () => useValue(store, 99),
        () => useEntries(store, { where: ({ at }) => at < 2 }),
        () => useLiveQuery(store, NEWEST),
        () => useLiveCount(store),
        () => useLiveRead(store, (read) => read.has(1), []),
      ].map((call, i) => h(Hook, { key: `${round} ${i}`, call }));
    const { promise, resolve } = Promise.withResolvers<Store<number, Note>>();
    renderNow(all(promise, 1));
    const pending = texts();
    resolve(await openNotes());
    await until(() => !texts().includes('loading'));
    const resolved = texts();
    const [laterMount] = await during(() => renderNow(h(List, { store: promise })));
    renderNow(all(Promise.reject(new Error('No store')), 2));
    await until(() => !texts().includes('loading'));
    return { pending, resolved, laterMount, rejected: texts() };
  },

  async onDevice() {
    const store = await openNotes('on device');
    await store.log.flushAndEvict();
    log = [];
    renderNow(h(List, { store }));
    await until(() => !texts().includes('loading'));
    return [...new Set(log)];
  },

  /** Every query has to wait for the device. */
  async previous() {
    const [store, other] = [await openNotes('previous'), await openNotes('other')];
    await Promise.all([store.log.flushAndEvict(), other.log.flushAndEvict()]);
    function Keys({ store, lt }: { store: Store<number, Note>; lt: number }) {
      const result = useLiveQuery(store, { lt, gte: lt - 2 });
      return h('p', null, `${textOf(result)} after ${result.previous?.map(([key]) => key)}`);
    }
    const shown: unknown[] = [];
    async function show(...steps: Parameters<typeof Keys>[0][]): Promise<void> {
      for (const props of steps) {
        renderNow(h(Keys, props));
        shown.push(...texts());
      }
      await until(() => !texts()[0]!.startsWith('loading'));
      shown.push(...texts());
    }
    await show({ store, lt: 2 });
    await show({ store, lt: 12 }, { store, lt: 22 });
    await show({ store: other, lt: 22 });
    return shown;
  },

  async restarts() {
    const store = await openNotes();
    const warnings: string[] = [];
    console.warn = (message) => warnings.push(message);
    const slowly = (deps: () => unknown[]) =>
      h(Hook, { call: () => useLiveRead(store, () => sleep(1).then(() => 'done'), deps()) });
    for (let i = 0; i < 3; i++) {
      renderNow(slowly(() => [i]));
      await until(() => texts()[0] === 'done');
    }
    await sleep(1200);
    const whileStable = [...warnings];
    renderNow(slowly(() => [{}]));
    await until(() => warnings.length > 0);
    renderNow(null);
    return { whileStable, warnings };
  },

  async errors() {
    const store = await openNotes();
    const where = ({ at }: Note) => {
      if (at === 100) throw new Error('Not 100');
    };
    const lists = (index: string) =>
      [{ where }, { index, limit: 1 }, NEWEST].map((options, key) =>
        h(List, { key, store, options }),
      );
    renderNow(lists('none'));
    await during(() => store.set(1, { at: 100 }));
    const failed = texts();
    renderNow(lists('at'));
    return [failed, texts()];
  },

  async hydration() {
    const store = await openNotes();
    const list = h(List, { store });
    container.innerHTML = renderToString(list);
    const served = texts();
    const onRecoverableError = (error: unknown) => log.push(`mismatch: ${error}`);
    log = [];
    root = hydrateRoot(container, list, { onRecoverableError });
    await until(() => !texts().includes('loading'));
    return { served, rendered: [...new Set(log)] };
  },

  async arrayPrefixes() {
    const store = await open<any, number>();
    await store.set([1, 'number'], 1);
    await store.set(['1', 'string'], 2);
    const shown = [];
    for (const first of [1, '1']) {
      renderNow(h(Hook, { call: () => useEntries(store, { prefix: [first] }) }));
      await until(() => !texts().includes('loading'));
      shown.push(...texts());
    }
    return shown;
  },
};

async function runScenarios(): Promise<object> {
  const outcomes: Record<string, unknown> = {};
  for (const [name, scenario] of Object.entries(scenarios)) {
    outcomes[name] = await Promise.race([scenario(), sleep(20_000)]).catch(String);
    root?.unmount();
    root = undefined;
  }
  return outcomes;
}

Object.assign(globalThis, { runScenarios });
