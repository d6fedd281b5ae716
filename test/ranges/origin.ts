// A loopback HTTP origin with one file, which misbehaves on request.

import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';
import { onTestFinished } from 'vitest';

export const DATE = 'Tue, 01 Jan 2030 00:00:00 GMT';
const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-headers': '*',
  'access-control-expose-headers': '*',
};
const CAP_BYTES = 30_000;

/** Ways to answer from which the right bytes can still be had. */
export const QUIRKS = [
  'behaves',
  'ignores Range',
  'ignores Range and sends no length',
  'sends less than was asked',
  'sends less than its Content-Range says',
  'sends more than was asked',
  'does not know the size',
  'answers every Range with 416',
  'drops the connection midway',
] as const;

/** Ways to answer that must fail a read, with the reason that its error gives. */
export const FAULTS = {
  'answers 500': 'status',
  'answers 403': 'status',
  'answers 404': 'status',
  'sends an error page with status 200': 'unusable',
  'compresses the body': 'unusable',
  'sends the wrong part': 'unusable',
  'sends no Content-Range': 'unusable',
  'hangs up': 'unreachable',
} as const;

export type Behavior =
  (typeof QUIRKS)[number] | keyof typeof FAULTS | 'hangs' | 'ignores If-Range' | 'redirects';

/** Listens on loopback until the test ends, and gives the server's address. */
export async function listen(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export class Origin {
  behavior: Behavior = 'behaves';
  validators: { etag?: string; 'last-modified'?: string } = { etag: '"1"' };
  redirectTo = '';
  readonly requests: IncomingMessage[] = [];
  sentBytes = 0;
  /** Responses that have neither been finished nor given up by the client. */
  openResponses = 0;
  root = '';
  readonly server = createServer((request, response) => this.answer(request, response));

  constructor(public file: Uint8Array) {}

  static async start(file: Uint8Array, behavior: Behavior = 'behaves'): Promise<Origin> {
    const origin = Object.assign(new Origin(file), { behavior });
    origin.root = await listen(origin.server);
    return origin;
  }

  get url(): string {
    return `${this.root}/film`;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  private answer(request: IncomingMessage, response: ServerResponse): unknown {
    const { behavior, file, validators } = this;
    const send = (status: number, headers: object, body: Uint8Array | string = ''): void => {
      this.sentBytes += body.length;
      const length = behavior.endsWith('no length') ? {} : { 'content-length': body.length };
      response.writeHead(status, { ...CORS, ...length, ...headers });
      if (behavior !== 'drops the connection midway' || body.length <= CAP_BYTES)
        response.end(body);
      // A browser discards what it has not handed to the page yet when a connection is reset.
      else
        response.write(body.slice(0, CAP_BYTES), () =>
          setTimeout(() => response.socket?.end(), 20),
        );
    };
    if (request.method === 'OPTIONS') return send(204, {});
    this.requests.push(request);
    this.openResponses++;
    response.on('close', () => this.openResponses--);

    if (!request.url!.startsWith('/film')) return send(404, {}, 'Not found');
    if (behavior === 'hangs') return;
    if (behavior === 'hangs up') return response.destroy();
    if (behavior === 'redirects') return send(302, { location: this.redirectTo });
    if (/^answers \d+$/.test(behavior))
      return send(Number(behavior.slice(-3)), validators, 'Sorry');
    if (behavior === 'sends an error page with status 200') return send(200, {}, 'Please log in');

    const headers = { ...validators, 'content-type': 'video/mp4' };
    const { range, 'if-range': ifRange } = request.headers;
    const isCurrent =
      !ifRange ||
      (Object.values(validators).includes(ifRange as string) && !ifRange.includes('W/'));
    if (
      !range ||
      behavior.startsWith('ignores Range') ||
      (!isCurrent && behavior !== 'ignores If-Range')
    ) {
      return send(200, headers, file);
    }
    let [start, last] = range.match(/\d+/g)!.map(Number);
    if (start >= file.length || behavior === 'answers every Range with 416') {
      return send(416, { 'content-range': `bytes */${file.length}` }, 'Bad range');
    }
    if (behavior === 'sends less than was asked') last = Math.min(last, start + CAP_BYTES - 1);
    if (behavior === 'sends more than was asked')
      [start, last] = [start - (start % 4096), last + 99];
    if (behavior === 'sends the wrong part') [start, last] = [start + 1, last + 1];
    last = Math.min(last, file.length - 1);
    const size = behavior === 'does not know the size' ? '*' : file.length;
    const partHeaders = { ...headers, 'content-range': `bytes ${start}-${last}/${size}` };
    const part = file.subarray(start, last + 1);
    if (behavior === 'sends no Content-Range') return send(206, headers, part);
    if (behavior === 'compresses the body')
      return send(206, { ...partHeaders, 'content-encoding': 'gzip' }, gzipSync(part));
    return send(
      206,
      partHeaders,
      behavior.includes('its Content-Range') ? part.subarray(0, CAP_BYTES) : part,
    );
  }
}
