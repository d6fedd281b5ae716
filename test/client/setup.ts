import { once } from 'node:events';
import { type AddressInfo, connect as dial, createServer, type Socket } from 'node:net';
import type { Options } from 'tidelog';
import { type ClientOptions, connect } from 'tidelog/client';
import { serve, type ServeOptions } from 'tidelog/server';
import { expect, onTestFinished, vi } from 'vitest';
import { openForTest } from '../support/stores.js';

/** A store, its server, and a client that reaches it through a link that a test can break. */
export async function setup<V = string | Uint8Array>(
  options?: ClientOptions<V>,
  serveOptions?: ServeOptions,
  storeOptions?: Options,
) {
  const store = await openForTest(storeOptions);
  const server = await serve(store, { ...serveOptions, port: 0 });
  const link = await linkTo(server.port);
  const client = await connect<V>(link.url, options);
  onTestFinished(() => client.close());
  return { store, server, link, client };
}

async function linkTo(port: number) {
  const sockets = new Set<Socket>();
  const proxy = createServer({ noDelay: true }, (near) => {
    if (link.isDown) return void near.destroy();
    const far = dial({ port, host: '127.0.0.1', noDelay: true });
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => (near.destroy(), far.destroy()));
    }
    near.pipe(far);
    far.on('data', (bytes) => link.losesReplies || near.write(bytes));
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const link = {
    url: `redis://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    isDown: false,
    losesReplies: false,
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  onTestFinished(() => void (link.cut(), proxy.close()));
  return link;
}

/** Waits until something has become equal to what is expected. */
export const eventually = (actual: () => unknown, expected: unknown) =>
  vi.waitFor(async () => expect(await actual()).toEqual(expected), {
    interval: 5,
    timeout: 10_000,
  });
