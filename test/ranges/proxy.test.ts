import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, get, type Server } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { createProxy } from '../../examples/range-proxy/proxy.js';
import { startScript } from '../support/script.js';
import { tempDirectory } from '../support/temp-directory.js';
import { cacheForTest, same } from './caches.js';

const FILE = readFileSync(
  new URL('../../node_modules/typescript/lib/lib.dom.d.ts', import.meta.url),
);

async function listen(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as any).port}`;
}

async function startOrigin() {
  const state = {
    file: FILE,
    etag: '"1"',
    hasRanges: true,
    sentBytes: 0,
    movedTo: '',
    paths: [] as string[],
  };
  const url = await listen(
    createServer(({ method, url, headers }, response) => {
      const { file, etag } = state;
      state.paths.push(url!);
      if (url === '/moved') return void response.writeHead(302, { location: state.movedTo }).end();
      if (url !== '/film') return void response.writeHead(404).end();
      if (method === 'HEAD' || !state.hasRanges) {
        return void response.writeHead(200, { etag, 'content-length': file.length }).end(file);
      }
      const [first, last] = headers.range!.match(/\d+/g)!.map(Number);
      state.sentBytes += last + 1 - first;
      response.writeHead(206, { etag, 'content-range': `bytes ${first}-${last}/${file.length}` });
      response.end(file.subarray(first, last + 1));
    }),
  );
  return Object.assign(state, { url });
}

async function seek(proxy: string, range: string, path = '/film') {
  const response = await fetch(proxy + path, { headers: { range: `bytes=${range}` } });
  const body = Buffer.from(await response.arrayBuffer());
  return { status: response.status, range: response.headers.get('content-range'), body };
}

test('the proxy fetches each byte once, through seeks and a restart', async () => {
  const origin = await startOrigin();
  const directory = tempDirectory();
  async function start() {
    const script = startScript(`await import('./examples/range-proxy/main.js')`, {
      args: ['--origin', origin.url, '--dir', directory, '--port', '0'],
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
  expect(origin.sentBytes).toBe(200);
  first.child.kill('SIGTERM');
  expect(await first.ended).toMatchObject({ status: 0, stderr: '' });

  const second = await start();
  expect(same((await seek(second.url, '0-')).body, FILE)).toBe(true);
  expect(origin.sentBytes).toBe(FILE.length);
});

test('the proxy never mixes two versions of a file, and says what it cannot serve', async () => {
  const origin = await startOrigin();
  const proxy = await listen(createProxy(new URL(origin.url), await cacheForTest()));
  await seek(proxy, '0-4');
  Object.assign(origin, { file: Buffer.alloc(FILE.length, 'x'), etag: '"2"' });
  expect(String((await seek(proxy, '0-7')).body)).toBe('xxxxxxxx');
  expect(await seek(proxy, `${FILE.length}-`)).toMatchObject({
    status: 416,
    range: `bytes */${FILE.length}`,
  });
  expect((await seek(proxy, '0-1', '/absent')).status).toBe(404);
  expect((await fetch(`${proxy}/film`, { method: 'POST' })).status).toBe(405);
  origin.hasRanges = false;
  expect((await seek(proxy, '100-101')).status).toBe(502);
});

test('the proxy talks to no server but its origin', async () => {
  const [origin, other] = [await startOrigin(), await startOrigin()];
  const proxy = await listen(createProxy(new URL(origin.url), await cacheForTest()));
  origin.movedTo = `${other.url}/film`;
  const statuses = [];
  for (const path of ['/moved', origin.movedTo, origin.movedTo.replace('http:', '')]) {
    const [response] = await once(get(proxy, { path }), 'response');
    statuses.push(response.resume().statusCode);
  }
  expect(statuses).toEqual([502, 400, 404]);
  expect(other.paths).toEqual([]);
});
