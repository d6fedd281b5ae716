// The server in a process with a small heap or few file descriptors.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { startScript } from '../support/script.js';
import { tempDirectory } from '../support/temp-directory.js';
import { dial, OK } from './wire.js';

const server = (options: object): string => `
  import { open } from 'tidelog';
  import { serve } from 'tidelog/server';
  const store = await open({ path: process.argv[1], ...${JSON.stringify(options)} });
  console.log((await serve(store, { port: 0, fsync: 'always' })).port);`;

test('a request that would fill the heap is refused, and the server goes on', async () => {
  const nodeFlags = ['--max-old-space-size=128', '--max-semi-space-size=4'];
  const script = startScript(server({}), { args: [tempDirectory()], nodeFlags });
  const wire = await dial({ port: Number(await script.line(/^\d+$/)) });
  await wire.call('SET', 'a', 'x'.repeat(2 ** 20));
  expect(await wire.call('MGET', ...Array(300).fill('a'))).toMatch(/^-ERR .* maxReplySize/);
  const keys = Array.from({ length: 300_000 }, (_, i) => i);
  expect((await wire.pipeline(['MGET', ...keys]))[0]).toMatch(/^-ERR .* keys/);
  expect(await wire.call('STRLEN', 'a')).toBe(`:${2 ** 20}\r\n`);
});

test('a request on many large values does not hold them all in memory', async () => {
  const script = startScript(
    `import { open } from 'tidelog';
    import { serve } from 'tidelog/server';
    const store = await open({ path: process.argv[1], memorySize: '16 MiB', compaction: false });
    for (let i = 0; i < 400; i++) await store.set('k' + i, new Uint8Array(2 ** 20));
    console.log((await serve(store, { port: 0, maxReplySize: '8 MiB' })).port);
    process.stdin.on('data', () => console.log(process.resourceUsage().maxRSS));`,
    { args: [tempDirectory()], timeoutMs: 60_000 },
  );
  const wire = await dial({ port: Number(await script.line(/^\d+$/)) });
  async function peakMiB(): Promise<number> {
    script.child.stdin!.write('\n');
    return Number(await script.line(/^\d+$/)) / 1024;
  }
  const before = await peakMiB();
  const keys = Array.from({ length: 400 }, (_, i) => `k${i}`);
  expect(await wire.call('MGET', ...keys)).toMatch(/^-ERR .* maxReplySize/);
  expect(await wire.call('EXISTS', ...keys)).toBe(':400\r\n');
  const replies = await wire.pipeline(['WATCH', ...keys], 'MULTI', ['DEL', ...keys], 'EXEC');
  expect(replies.at(-1)).toBe('*1\r\n:400\r\n');
  expect((await peakMiB()) - before).toBeLessThan(300);
});

test.skipIf(process.platform === 'win32')(
  'clients are refused before the store runs out of descriptors',
  async () => {
    const source = server({ segmentSize: '64 KiB' });
    const node = [process.execPath, '--input-type=module', '--eval', source, tempDirectory()];
    const child = spawn('sh', ['-c', 'ulimit -n 200 && exec "$@"', 'sh', ...node]);
    onTestFinished(async () => void (child.kill('SIGKILL') && (await once(child, 'close'))));
    const port = Number(String(await once(child.stdout, 'data')));
    const [writer, ...others] = await Promise.all(
      Array.from({ length: 230 }, () => dial({ port })),
    );
    expect(await others.at(-1)!.closed).toBe('-ERR max number of clients reached\r\n');
    for (let i = 0; i < 20; i++) expect(await writer.call('SET', i, 'x'.repeat(60_000))).toBe(OK);

    for (const { socket } of others) socket.destroy();
    await expect.poll(async () => (await dial({ port })).call('PING')).toBe('+PONG\r\n');
  },
);
