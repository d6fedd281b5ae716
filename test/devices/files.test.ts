import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { open } from 'tidelog';
import { fileDevice, shardedDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { tempDirectory } from '../support/temp-directory.js';

const onPosix = describe.skipIf(process.platform === 'win32');

/** Runs a module in a process that may open 256 files, and gives what it prints. */
function runWithFewDescriptors(source: string): string {
  const node = [process.execPath, '--input-type=module', '--eval', source, tempDirectory()];
  const { stdout, stderr } = spawnSync('sh', ['-c', 'ulimit -n 256 && exec "$@"', 'sh', ...node], {
    encoding: 'utf8',
    timeout: 25_000,
  });
  return (stdout + stderr).trim();
}

const PRELUDE = `
  import fs from 'node:fs';
  import { open } from 'tidelog';
  import { fileDevice } from 'tidelog/devices';
  const path = process.argv[1];
  const taken = [];
  function takeAllDescriptors() {
    try {
      for (;;) taken.push(fs.openSync('/dev/null'));
    } catch {}
  }`;

onPosix('with few file descriptors', () => {
  test.for([0, 210])('a store has more segments than it may open, with %i in use', (inUse) => {
    const output = runWithFewDescriptors(`${PRELUDE}
      for (let i = 0; i < ${inUse}; i++) fs.openSync('/dev/null');
      const options = { path, segmentSize: '16 KiB', pageSize: '4 KiB', memorySize: '64 KiB' };
      const keys = Array.from({ length: 5000 }, (_, key) => key);
      const valueOf = (key) => String(key).padEnd(1000, '.');
      let store = await open(options);
      for (const key of keys) await store.set(key, valueOf(key));
      await store.close();
      store = await open(options);
      const scattered = keys.map((key) => (key * 17) % keys.length);
      const values = await store.getMany(scattered);
      await store.close();
      console.log(fs.readdirSync(path).length > 256, values.every((v, i) => v === valueOf(scattered[i])));`);
    expect(output).toBe('true true');
  });

  test('a store resumes by itself when a shortage ends, and keeps every write that resolved', () => {
    const output = runWithFewDescriptors(`${PRELUDE}
      import { setTimeout as sleep } from 'node:timers/promises';
      let store = await open({ path, segmentSize: '16 KiB', pageSize: '4 KiB' });
      store.events$.subscribe();
      let written = 0;
      const write = async () => {
        takeAllDescriptors();
        await store.set(written, 'x'.repeat(1000));
        written++;
        await store.commit();
      };
      let code;
      while (!code && written < 1000) await write().catch((error) => (code = error.code));
      taken.forEach((fd) => fs.closeSync(fd));
      while (await store.set('after', 1).then(() => false, () => true)) await sleep(20);
      await store.close();
      store = await open(path);
      console.log(code, (await store.count()) - written);`);
    expect(output).toBe('IO 1');
  });

  test("a device closes another's idle files, and a shortage that remains is transient", () => {
    const output = runWithFewDescriptors(`${PRELUDE}
      const [a, b] = ['a', 'b'].map((name) => fileDevice(path + '/' + name));
      const byte = new Uint8Array(1);
      await Promise.all([a.lock(), b.lock()]);
      await a.append('x', byte);
      takeAllDescriptors();
      await b.append('x', byte);
      await a.list();
      takeAllDescriptors();
      const errors = await Promise.all([a.append('x', byte), a.sync('x')].map((call) => call.catch((e) => e)));
      taken.forEach((fd) => fs.closeSync(fd));
      await a.append('x', byte);
      await a.sync('x');
      console.log(errors.map((e) => e.code + ' ' + e.failureKind).join(), await a.size('x'), await b.size('x'));`);
    expect(output).toBe('EMFILE transient,EMFILE transient 2 1');
  });
});

onPosix('a store that has lost its files', () => {
  test.for(['.', 'log-', 'manifest-'])(
    'rejects its next commit after removing %s',
    async (prefix) => {
      const path = tempDirectory();
      const store = await open({ path, commitInterval: false });
      await store.set('a', 1);
      await store.commit();
      const name = fs.readdirSync(path).find((each) => each.startsWith(prefix)) ?? '.';
      fs.rmSync(join(path, name), { recursive: true });
      await store.set('b', 2);
      await expect(store.commit()).rejects.toMatchObject({
        code: 'IO',
        message: expect.stringContaining('removed'),
      });
      await expect(store.close()).rejects.toMatchObject({ code: 'IO' });
    },
  );
});

describe('a read-only view', () => {
  test('of missing directories has no files, and creates none', async () => {
    const parent = tempDirectory();
    const at = (name: string) => fileDevice(join(parent, name));
    for (const device of [at('store'), shardedDevice([at('a'), at('b')])]) {
      const view = await device.openReadOnly();
      expect([await view.list(), await view.size('a')]).toEqual([[], undefined]);
      await view.unlock();
    }
    expect(fs.readdirSync(parent)).toEqual([]);
  });

  test('of shards in the wrong order is refused', async () => {
    const shards = [fileDevice(tempDirectory()), fileDevice(tempDirectory())];
    await (await open({ device: shardedDevice(shards) })).close();
    await expect(shardedDevice(shards.toReversed()).openReadOnly()).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
    });
  });

  test.skipIf(process.platform === 'win32')(
    'works for a user who may only read, beside a writer in another process',
    async () => {
      const path = tempDirectory();
      const writer = fileDevice(path);
      await writer.lock();
      await writer.append('a', Buffer.from('text'));
      fs.chmodSync(join(path, 'a'), 0o444);
      fs.chmodSync(path, 0o555);
      const { stdout, stderr } = await runScript(
        `import { fileDevice } from 'tidelog/devices';
        if (process.getuid() === 0) process.setuid(65534);
        const view = await fileDevice(process.argv[1]).openReadOnly();
        const into = Buffer.alloc(9);
        console.log(...(await view.list()), into.toString('utf8', 0, await view.read('a', 0, into)));`,
        { args: [path] },
      );
      fs.chmodSync(path, 0o755);
      await writer.unlock();
      expect(stdout + stderr).toBe('a text\n');
    },
  );
});
