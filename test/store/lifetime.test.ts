import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { nonBlocking, slow } from '../support/devices.js';
import { runScript, startScript } from '../support/script.js';
import { contents, openForTest, TINY, toArray } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { coded, evictedStore, range, thrownBy } from './places.js';

describe('close', () => {
  test('finishes and commits the operations in flight, and may be called twice', async () => {
    const device = nonBlocking(slow(memoryDevice()));
    const store = await evictedStore({ n: 1 }, device);
    const writes = range(300).map((i) => store.set(i, 'x'.repeat(200)));
    const calls = [store.increment('n'), store.get('n'), store.count()];
    await Promise.all([store.close(), store.close(), ...writes]);
    expect(await Promise.all(calls)).toEqual([2, 2, 301]);
    const again = await openForTest({ device });
    expect([await again.get('n'), await again.count()]).toEqual([2, 301]);
  });

  test('makes every later call give CLOSED, and an open iterator too', async () => {
    const store: any = await evictedStore({ a: 1, b: 2 });
    const iterator = store.keys()[Symbol.asyncIterator]();
    await iterator.next();
    const closing = store.close();
    const none = () => [];
    const calls = {
      ...{ get: ['a'], getMany: [[]], has: ['a'], set: ['a', 1], delete: ['a'], increment: ['a'] },
      ...{ update: ['a', none], batch: [[]], transact: [[], none], forEach: [none] },
      ...{ count: [], clear: [], commit: [] },
    };
    for (const [method, args] of Object.entries(calls)) {
      await expect(store[method](...args)).rejects.toMatchObject(coded('CLOSED'));
      if (!store[`${method}Sync`]) continue;
      expect(thrownBy(() => store[`${method}Sync`](...args))).toMatchObject(coded('CLOSED'));
    }
    await closing;
    for (const call of [
      () => iterator.next(),
      () => toArray(store.keys()),
      () => store.log.flush(),
    ]) {
      await expect(call()).rejects.toMatchObject(coded('CLOSED'));
    }
  });

  test('happens at the end of an await using block', async () => {
    const path = tempDirectory();
    {
      await using store = await open(path);
      store.setSync('a', 1);
    }
    expect(await (await openForTest(path)).get('a')).toBe(1);
  });
});

test('a store may be reopened with other sizes than it was created with', async () => {
  const device = memoryDevice();
  const expected = new Map<number, string>();
  for (const sizes of [{}, TINY, { pageSize: '64 KiB', segmentSize: '5 KiB' }]) {
    await using store = await open({ ...sizes, device });
    expect(await contents(store)).toEqual(expected);
    for (const i of range(300)) expected.set(expected.size, 'x'.repeat(i));
    for (const [key, value] of expected) store.setSync(key, value);
  }
});

describe('the lock', () => {
  test('refuses a second open by any spelling of the path, until the first closes', async () => {
    const parent = tempDirectory();
    const [path, link] = [join(parent, 'store'), join(parent, 'link')];
    const store = await openForTest(path);
    symlinkSync(path, link, 'junction');
    for (const spelling of [path, `${path}/../store/`, link]) {
      await expect(open(spelling)).rejects.toMatchObject(coded('LOCKED'));
    }
    await store.set('a', 1);
    await store.close();
    expect(await (await openForTest(link)).get('a')).toBe(1);
  });

  test('of a device outlasts a refused open', async () => {
    const device = memoryDevice();
    await openForTest({ device });
    await expect(open({ device })).rejects.toMatchObject(coded('LOCKED'));
    await expect(open({ device })).rejects.toMatchObject(coded('LOCKED'));
  });
});

describe('a script that never calls close', () => {
  // A timer that kept the process alive would get it killed, which shows as no status.
  test.for([
    ['ends by itself', 'false', '', 0],
    ['ends with a long timer set', "'1h'", '', 0],
    [
      'ends with a write waiting',
      "'1h'",
      `await store.log.flushAndEvict(); store.update('a', (a) => a);`,
      0,
    ],
    ['calls process.exit', "'1h'", 'process.exit(3);', 3],
    [
      'exits during a commit',
      'false',
      'store.commit(); await null; await null; process.exit(3);',
      3,
    ],
    ['throws', 'false', "throw new Error('mine');", 1],
  ] as const)('commits when it %s', async ([, interval, ending, status]) => {
    const path = tempDirectory();
    const outcome = await runScript(
      `import { open } from 'tidelog';
       const store = await open({ path: process.argv[1], commitInterval: ${interval} });
       store.set('a', 1);
       ${ending}`,
      { args: [path] },
    );
    expect(outcome.status, outcome.stderr).toBe(status);
    expect(await (await openForTest(path)).get('a')).toBe(1);
  });
});

test('after kill -9 the lock is free, and the store is as it was at one moment since the last commit', async () => {
  const path = tempDirectory();
  const options = { path, memorySize: '64 KiB', commitInterval: 5 };
  // Step n sets the counter and one of 500 slots, so the counter says what every slot must hold.
  const source = `
    import { open } from 'tidelog';
    const store = await open(${JSON.stringify(options)});
    for (let n = (await store.get('n') ?? 0) + 1; n < 1e6; n++) {
      store.batchSync([
        { type: 'set', key: 'n', value: n },
        { type: 'set', key: n % 500, value: String(n).padEnd(n % 300) },
      ]);
      if (n % 700 === 0) await store.commit(), console.log(n);
    }`;
  for (const commits of [1, 3, 2]) {
    const script = startScript(source);
    for (let i = 0; i < commits; i++) await script.line(/^\d+$/);
    await expect(open(path)).rejects.toMatchObject(coded('LOCKED'));
    script.child.kill('SIGKILL');
    const committed = Number((await script.ended).stdout.trim().split('\n').at(-1));

    await using store = await open<string | number, any>(options);
    const n = await store.get('n');
    expect(n).toBeGreaterThanOrEqual(committed);
    const slots = range(500).map((i) => [(n - i) % 500, String(n - i).padEnd((n - i) % 300)]);
    expect(await contents(store)).toEqual(new Map([['n', n], ...slots] as any));
  }
});

test('operations that finish behind a stalled read are let go of at once', async () => {
  const { stdout, stderr } = await runScript(
    `import { open } from 'tidelog';
     import { memoryDevice } from 'tidelog/devices';
     const inner = memoryDevice();
     let stall;
     const read = async (...args) => (await stall, inner.read(...args));
     const store = await open({ device: { ...inner, read } });
     store.setSync('cold', 1);
     await store.log.flushAndEvict();
     const resumes = [];
     stall = new Promise((resolve) => resumes.push(resolve));
     const stalled = store.increment('cold');
     const watched = [];
     for (let i = 0; i < 1000; i++) {
       const fn = () => i;
       watched.push(new WeakRef(fn));
       await store.update('warm', fn);
     }
     await new Promise(setImmediate);
     gc();
     const retained = watched.filter((each) => each.deref()).length;
     resumes[0]();
     console.log(retained < 50, await stalled);`,
    { nodeFlags: ['--expose-gc'] },
  );
  expect(stdout + stderr).toBe('true 2\n');
});
