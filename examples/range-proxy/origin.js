/** An answer of the origin's that the proxy cannot use. `status` is what to tell the client. */
export class OriginError extends Error {
  constructor(message, status = 502) {
    super(message);
    this.status = status;
  }
}

const TIMEOUT_MS = 30_000;

const ask = (url, method, headers) =>
  fetch(url, {
    method,
    headers: { 'accept-encoding': 'identity', ...headers },
    // A redirect could lead to any host.
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });

const versionOf = ({ headers }) => headers.get('etag') ?? headers.get('last-modified');

/** Asks the origin about the file that a request's target names. */
export async function findFile(origin, target) {
  // Joined as text: resolved as a reference, `//other.example/` would name another host.
  const url = new URL(origin.origin + target);
  const head = await ask(url, 'HEAD');
  if (head.status !== 200) {
    throw new OriginError(`The origin answered ${head.status}.`, head.status === 404 ? 404 : 502);
  }
  const size = Number(head.headers.get('content-length') ?? NaN);
  const version = versionOf(head);
  if (!Number.isSafeInteger(size) || version === null) {
    throw new OriginError('The origin must send Content-Length, and ETag or Last-Modified.');
  }

  async function fetchRange(start, end) {
    const answer = await ask(url, 'GET', { range: `bytes=${start}-${end - 1}` });
    const isRange = answer.headers.get('content-range') === `bytes ${start}-${end - 1}/${size}`;
    if (answer.status === 206 && isRange && versionOf(answer) === version) {
      const bytes = new Uint8Array(await answer.arrayBuffer());
      if (bytes.length === end - start) return bytes;
    } else {
      await answer.body?.cancel();
    }
    throw new OriginError('The origin did not send the range, or the file has just changed.');
  }

  // A file that changes gets a new name, so two versions never mix. The old one expires.
  const name = JSON.stringify([url.href, size, version]);
  return { name, size, version, type: head.headers.get('content-type'), fetchRange };
}
