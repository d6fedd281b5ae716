import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { findFile } from './origin.js';

/** A response is read a step at a time, so a player that seeks away leaves the rest unfetched. */
const STEP_BYTES = 256 * 1024;

/** An HTTP server that answers for one origin, out of a range cache. */
export function createProxy(origin, cache) {
  return createServer((request, response) => {
    answer(origin, cache, request, response).catch((error) => {
      if (response.headersSent || response.destroyed) response.destroy();
      else refuse(response, error.status ?? 502, error.message);
    });
  });
}

async function answer(origin, cache, { method, url, headers }, response) {
  if (method !== 'GET' && method !== 'HEAD') {
    return refuse(response, 405, 'Use GET or HEAD.', { allow: 'GET, HEAD' });
  }
  if (!url.startsWith('/')) return refuse(response, 400, 'Ask for a path, such as /film.mp4.');
  const { name, size, version, type, fetchRange } = await findFile(origin, url);
  const isCurrent = (headers['if-range'] ?? version) === version;
  const range = isCurrent ? parseRange(headers.range, size) : undefined;
  const { start, end } = range ?? { start: 0, end: size };
  if (range && start >= end) {
    return refuse(response, 416, 'The range is outside the file.', {
      'content-range': `bytes */${size}`,
    });
  }

  const step = (at) => cache.read(name, at, Math.min(STEP_BYTES, end - at), fetchRange);
  // Read before the head is sent, so that an origin that cannot serve ranges gives a clear error.
  const first = method === 'GET' ? await step(start) : undefined;
  response.writeHead(range ? 206 : 200, {
    'accept-ranges': 'bytes',
    'content-length': end - start,
    'content-type': type ?? 'application/octet-stream',
    [/^(W\/)?"/.test(version) ? 'etag' : 'last-modified']: version,
    ...(range && { 'content-range': `bytes ${start}-${end - 1}/${size}` }),
  });
  if (!first) return response.end();
  await pipeline(async function* () {
    yield first;
    for (let at = start + STEP_BYTES; at < end; at += STEP_BYTES) yield await step(at);
  }, response);
}

/** One range of bytes. Any other header gives `undefined`, and is ignored as HTTP allows. */
function parseRange(header, size) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? [];
  if (!first) return last ? { start: Math.max(0, size - Number(last)), end: size } : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: last ? Math.min(size, Number(last) + 1) : size };
}

function refuse(response, status, message, headers) {
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8', ...headers });
  response.end(`${message}\n`);
}
