import { expect, test } from 'vitest';
import { describeInChromium, useChromium } from './browser.js';

describeInChromium('the hooks for live queries, in Chromium,', () => {
  const { newTab } = useChromium(new URL('page/live-hooks.ts', import.meta.url));
  // A tab takes longer to load than a scenario to run, so they all run in the first test's.
  let outcomes: Promise<Record<string, unknown>> | undefined;
  const run = async (name: string) =>
    (await (outcomes ??= newTab().then((page) => page.evaluate<any>('runScenarios()'))))[name];
  const FIRST_RENDER = ['49,48,47', 'row 49', 'row 48', 'row 47'];

  test('render once for each change, with no loading, and only the rows that were written', async () => {
    expect(await run('renders')).toEqual({
      mount: FIRST_RENDER,
      edit: ['49,48,47', 'row 48'],
      burst: ['2,1,49', 'row 2', 'row 1'],
      elsewhere: [],
      equalOptions: ['2,1,49'],
      newOptions: ['0', 'row 0'],
      where: '9,8,7',
      equalDeps: ['9,8,7'],
      newDeps: '19,18,17',
    });
  });

  test('have a count, and the result of a synchronous function, in the first render', async () => {
    expect(await run('countAndRead')).toEqual([['10'], [], ['9'], ['2'], ['5'], ['4'], ['6']]);
  });

  test('paint no loading for a function that awaits, and show a write in the next frame', async () => {
    expect(await run('frames')).toEqual({ painted: ['', ...'0123456789'], afterWrite: '90' });
  });

  test('work under StrictMode, and stop at unmount', async () => {
    expect(await run('strictMode')).toEqual({
      mount: FIRST_RENDER,
      edit: ['1,49,48', 'row 1'],
      calls: 0,
    });
  });

  test('miss no write between the render and its effects, and keep the other rows', async () => {
    expect(await run('writeBeforeSubscription')).toEqual([...FIRST_RENDER, '1,49,48', 'row 1']);
  });

  test('commit one moment, though writes come between the slices of a transition', async () => {
    expect(await run('transition')).toEqual({ writesInRender: 5, shown: ['104,103,102'] });
  });

  test('release the query of a render that is never committed', async () => {
    expect(await run('abandoned')).toEqual({ hasRead: true, calls: 0 });
  });

  test('take a promise of a store, as all hooks do, and show its rejection', async () => {
    expect(await run('promises')).toEqual({
      pending: Array(5).fill('loading'),
      resolved: ['undefined', '0,1', '49,48,47', '50', 'true'],
      laterMount: '49,48,47',
      rejected: Array(5).fill('No store'),
    });
  });

  test('are loading while the entries are read from IndexedDB', async () => {
    expect(await run('onDevice')).toEqual(['loading', ...FIRST_RENDER]);
  });

  test('offer the previous entries while new options load, but not those of another store', async () => {
    expect(await run('previous')).toEqual([
      ...['loading after undefined', '0,1 after undefined'],
      ...['loading after 0,1', 'loading after 0,1', '20,21 after undefined'],
      ...['loading after undefined', '20,21 after undefined'],
    ]);
  });

  test('warn if every render starts them again, and not if their deps only change often', async () => {
    expect(await run('restarts')).toEqual({
      whileStable: [],
      warnings: [expect.stringContaining('starts again at every render')],
    });
  });

  test('show an error in its own component, and recover with good options', async () => {
    expect(await run('errors')).toEqual([
      ['Not 100', expect.stringContaining('There is no index "none"'), '1,49,48'],
      ['Not 100', '0', '1,49,48'],
    ]);
  });

  test('hydrate what a server rendered', async () => {
    expect(await run('hydration')).toEqual({
      served: ['loading'],
      rendered: ['loading', ...FIRST_RENDER],
    });
  });

  test('tell array prefixes apart by content, in useEntries too', async () => {
    expect(await run('arrayPrefixes')).toEqual(['1,number', '1,string']);
  });
});
