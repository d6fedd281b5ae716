import { describe, expect, test } from 'vitest';
import { runScript, startScript } from '../support/script.js';
import { openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';

/** The signal comes the moment that a write has resolved, or under 'interval' that a commit has. */
const WRITER = `
  import { open } from 'tidelog';
  const [path, durability, signal] = process.argv.slice(1);
  const store = await open({ path, durability, memorySize: '64 KiB', segmentSize: '16 KiB' });
  for (let n = 1; n <= 20; n++) {
    const writes = ['a', 'b'].map((key) => ({ type: 'set', key, value: n }));
    if (n % 2) await store.batch(writes);
    else store.batchSync(writes);
  }
  if (durability === 'interval') {
    const timer = setInterval(() => {}, 1000);
    await new Promise((resolve) => store.events$.subscribe(({ type, until }) => type === 'commit' && until === store.log.tailAddress && resolve()));
    clearInterval(timer);
  }
  process.kill(process.pid, signal);
  for (;;);`;

describe.skipIf(process.platform === 'win32').each(['interval', 'process', 'disk'])(
  "under durability '%s'",
  (durability) => {
    test('what was promised survives SIGKILL, SIGINT and SIGTERM', async () => {
      const signals = ['SIGKILL', 'SIGINT', 'SIGTERM'].map(async (signal) => {
        const path = tempDirectory();
        const ended = await runScript(WRITER, { args: [path, durability, signal] });
        expect([ended.signal, ended.stderr]).toEqual([signal, '']);
        expect(await (await openForTest(path)).getMany(['a', 'b'])).toEqual([20, 20]);
      });
      await Promise.all(signals);
    });
  },
);

test.for(['process', 'disk'])(
  "under '%s', a kill in the middle of many writers loses no resolved write",
  async (durability) => {
    const path = tempDirectory();
    const script = startScript(
      `import { writeSync } from 'node:fs';
    import { open } from 'tidelog';
    const [path, durability] = process.argv.slice(1);
    const store = await open({ path, durability, memorySize: '64 KiB', segmentSize: '16 KiB', compaction: { keepRecent: 0 } });
    async function count(key) {
      for (;;) {
        const line = key + ' ' + (await store.increment(key)) + '\\n';
        try { writeSync(1, line); } catch {}
      }
    }
    await Promise.all([0, 1, 2, 3].map(count));`,
      { args: [path, durability] },
    );
    await script.line(/^3 \d{3}/);
    script.child.kill('SIGKILL');
    const lines = (await script.ended).stdout.split('\n').slice(0, -1);
    const resolved = new Map(lines.map((line) => line.split(' ').map(Number) as [number, number]));
    const store = await openForTest(path);
    expect(resolved.size).toBe(4);
    for (const [key, count] of resolved) expect(await store.get(key)).toBeGreaterThanOrEqual(count);
  },
);

test.for(['', 'await store.set("unsaved", 1); process.exit();'])(
  'writes from an exit listener are saved, after %j',
  async (ending) => {
    const path = tempDirectory();
    const { status, stderr } = await runScript(
      `import { open } from 'tidelog';
    const store = await open(process.argv[1]);
    await store.set('z', 1);
    process.on('exit', () => (store.setSync('a', 1), store.incrementSync('a'), store.set('b', 1)));
    await store.commit();
    ${ending}`,
      { args: [path] },
    );
    expect([status, stderr]).toEqual([0, '']);
    expect(await (await openForTest(path)).getMany(['a', 'b'])).toEqual([2, 1]);
  },
);
