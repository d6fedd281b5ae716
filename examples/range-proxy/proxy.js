import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';

/** A redirect could lead to any host, so it is treated as an error. */
const fetchFromOrigin = (url, init) => fetch(url, { ...init, redirect: 'manual' });

/** An HTTP server that answers for one origin, out of a range cache. */
export function createProxy(origin, cache) {
  return createServer((request, response) => {
    answer(origin, cache, request, response).catch((error) => {
      if (response.headersSent || response.destroyed) response.destroy();
      else refuse(response, error.status === 404 ? 404 : 502, error.message);
    });
  });
}

async function answer(origin, cache, { method, url, headers }, response) {
  if (method !== 'GET' && method !== 'HEAD') {
    return refuse(response, 405, 'Use GET or HEAD.', { allow: 'GET, HEAD' });
  }
  if (!url.startsWith('/')) return refuse(response, 400, 'Ask for a path, such as /film.mp4.');
  // A client that hangs up, as a player does when it seeks, cancels the fetches made for it.
  const hangUp = new AbortController();
  response.on('close', () => hangUp.abort());

  // Joined as text: resolved as a reference, `//other.example/` would name another host.
  const file = await cache.url(origin.origin + url, { fetch: fetchFromOrigin });
  const { size, version } = file;
  const mayUseRange = size !== undefined && (headers['if-range'] ?? version) === version;
  const range = mayUseRange ? parseRange(headers.range, size) : undefined;
  if (range && range.start >= range.end) {
    return refuse(response, 416, 'The range is outside the file.', {
      'content-range': `bytes */${size}`,
    });
  }

  // The head is sent with the first bytes, so a failure before then still gets an error status.
  response.statusCode = range ? 206 : 200;
  response.setHeader('content-type', file.type ?? 'application/octet-stream');
  if (version) response.setHeader(/^(W\/)?"/.test(version) ? 'etag' : 'last-modified', version);
  if (size !== undefined) {
    response.setHeader('accept-ranges', 'bytes');
    response.setHeader('content-length', range ? range.end - range.start : size);
  }
  if (range) response.setHeader('content-range', `bytes ${range.start}-${range.end - 1}/${size}`);
  if (method === 'HEAD') return response.end();
  await pipeline(file.stream({ ...range, signal: hangUp.signal }), response, { end: false });
  response.end();
}

/** One range of bytes. Any other header gives `undefined`, and is ignored as HTTP allows. */
function parseRange(header, size) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? [];
  if (!first) return last ? { start: Math.max(0, size - Number(last)), end: size } : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: last ? Math.min(size, Number(last) + 1) : size };
}

function refuse(response, status, message, headers) {
  for (const name of response.getHeaderNames()) response.removeHeader(name);
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8', ...headers });
  response.end(`${message}\n`);
}
