import { once } from 'node:events';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { ContainerClient } from '@azure/storage-blob';
import { onTestFinished } from 'vitest';
import { azurite, clientOf } from './azurite.js';

/** A status to answer with, or a way to break. The last two let the request reach the service. */
export type Fault = number | 'reset' | 'silence' | 'lostAnswer' | 'halfAnswer';

export interface Proxy {
  /** Reaches the container through the proxy. */
  readonly client: ContainerClient;
  readonly seen: IncomingMessage[];
  /** Chooses a fault for each request. A promise holds the request back. */
  rule: (request: IncomingMessage) => Fault | void | Promise<void>;
  /** Changes the text of each listing, to show what the emulator does not implement. */
  editListing?: (xml: string, request: IncomingMessage) => string;
  /** Holds back the next request that matches. Resolves on its arrival, with a function that releases it. */
  hold(matches: (request: IncomingMessage) => boolean): Promise<() => Promise<unknown>>;
}

export const isPageWrite = ({ url }: IncomingMessage): boolean => url!.includes('comp=page');

/** A loopback proxy in front of azurite, for the current test. */
export async function proxyTo(container: ContainerClient): Promise<Proxy> {
  const server = createServer((incoming, outgoing) => {
    serve(incoming, outgoing).catch(() => outgoing.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  const proxy: Proxy = {
    client: clientOf(container.containerName, server.address() as AddressInfo),
    seen: [],
    rule: () => undefined,
    hold: (matches) =>
      new Promise((arrived) => {
        proxy.rule = (held) => {
          if (!matches(held)) return undefined;
          proxy.rule = () => undefined;
          return new Promise((go) => arrived(() => (go(), once(held, 'answered'))));
        };
      }),
  };

  async function serve(incoming: IncomingMessage, outgoing: ServerResponse): Promise<unknown> {
    const { method, url: path, headers } = incoming;
    const body = await buffer(incoming);
    proxy.seen.push(incoming);
    const fault = await proxy.rule(incoming);
    if (fault === 'silence') return;
    if (fault === 'reset') return outgoing.destroy();
    if (typeof fault === 'number') return refuse(fault, incoming, outgoing);

    const onward = request({ host: '127.0.0.1', port: azurite.port, method, path, headers });
    const [answer] = (await once(onward.end(body), 'response')) as [IncomingMessage];
    const bytes = await buffer(answer);
    incoming.emit('answered');
    if (proxy.editListing && path!.includes('comp=list')) {
      outgoing.writeHead(answer.statusCode!, { 'content-type': 'application/xml' });
      return outgoing.end(proxy.editListing(String(bytes), incoming));
    }
    const isHalved = fault === 'halfAnswer';
    if (fault === 'lostAnswer' || (isHalved && bytes.length === 0)) return outgoing.destroy();
    outgoing.writeHead(answer.statusCode!, answer.headers);
    if (!isHalved) return outgoing.end(bytes);
    return outgoing.write(bytes.subarray(0, bytes.length >> 1), () => outgoing.destroy());
  }

  return proxy;
}

// Quotes the request, as Azure does when it refuses a signature.
function refuse(status: number, { url, headers }: IncomingMessage, outgoing: ServerResponse): void {
  const quote = `${url} ${headers.authorization}`.replaceAll('&', '&amp;');
  outgoing.writeHead(status, { 'content-type': 'application/xml' });
  outgoing.end(`<Error><Code>Refused</Code><Message>${quote}</Message></Error>`);
}
