import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { expect, test } from 'vitest';
import { createProxy } from '../../examples/range-proxy/proxy.js';
import { startScript } from '../support/script.js';
import { tempDirectory } from '../support/temp-directory.js';
import { cacheForTest, same } from './caches.js';
import { listen, Origin } from './origin.js';

const FILE = readFileSync(
  new URL('../../node_modules/typescript/lib/lib.dom.d.ts', import.meta.url),
);

async function seek(proxy: string, range: string, path = '/film') {
  const response = await fetch(proxy + path, { headers: { range: `bytes=${range}` } });
  const body = Buffer.from(await response.arrayBuffer());
  return { status: response.status, range: response.headers.get('content-range'), body };
}

// On Windows, `kill` ends a process at once, whatever the signal.
const onPosix = test.skipIf(process.platform === 'win32');

onPosix('the proxy fetches each byte once, through seeks and a restart', async () => {
  const origin = await Origin.start(FILE);
  const directory = tempDirectory();
  async function start() {
    const script = startScript(`await import('./examples/range-proxy/main.js')`, {
      args: ['--origin', origin.root, '--dir', directory, '--port', '0'],
    });
    return { ...script, url: (await script.line(/^Caching/)).split(' ').at(-1)! };
  }

  const first = await start();
  expect(await seek(first.url, '500000-500099')).toEqual({
    status: 206,
    range: `bytes 500000-500099/${FILE.length}`,
    body: FILE.subarray(500_000, 500_100),
  });
  expect((await seek(first.url, '-50')).body).toEqual(FILE.subarray(-50));
  expect((await seek(first.url, '499950-500049')).body).toEqual(FILE.subarray(499_950, 500_050));
  // Each request also asks for one byte, to learn the file's version.
  expect(origin.sentBytes).toBe(200 + 3);
  first.child.kill('SIGTERM');
  expect(await first.ended).toMatchObject({ status: 0, stderr: '' });

  const second = await start();
  expect(same((await seek(second.url, '0-')).body, FILE)).toBe(true);
  expect(origin.sentBytes).toBe(FILE.length + 4);
  origin.stop();
  expect((await seek(second.url, '5-9')).body).toEqual(FILE.subarray(5, 10));
});

test('the proxy never mixes two versions of a file, and says what it cannot serve', async () => {
  const origin = await Origin.start(FILE);
  const proxy = await listen(createProxy(new URL(origin.root), await cacheForTest()));
  await seek(proxy, '0-4');
  Object.assign(origin, { file: Buffer.alloc(FILE.length, 'x'), validators: { etag: '"2"' } });
  expect(String((await seek(proxy, '0-7')).body)).toBe('xxxxxxxx');
  expect(await seek(proxy, `${FILE.length}-`)).toMatchObject({
    status: 416,
    range: `bytes */${FILE.length}`,
  });
  expect((await seek(proxy, '0-1', '/absent')).status).toBe(404);
  expect((await fetch(`${proxy}/film`, { method: 'POST' })).status).toBe(405);
  origin.behavior = 'ignores Range';
  expect(await seek(proxy, '100-101')).toMatchObject({ status: 206, body: Buffer.from('xx') });
  origin.behavior = 'answers 500';
  expect((await seek(proxy, '200-201')).status).toBe(502);
});

test('the proxy talks to no server but its origin', async () => {
  const [origin, other] = [await Origin.start(FILE), await Origin.start(FILE)];
  const proxy = await listen(createProxy(new URL(origin.root), await cacheForTest()));
  Object.assign(origin, { behavior: 'redirects', redirectTo: other.url });
  const statuses = [];
  for (const path of ['/film', other.url, other.url.replace('http:', '')]) {
    const [response] = await once(get(proxy, { path }), 'response');
    statuses.push(response.resume().statusCode);
  }
  expect(statuses).toEqual([502, 400, 404]);
  expect(other.requests).toEqual([]);
});
