import { once } from 'node:events';
import { type AddressInfo, connect as dial } from 'node:net';
import { createServer } from 'node:tls';
import { connect } from 'tidelog/client';
import { expect, onTestFinished, test } from 'vitest';
import { describeWithOpenssl, selfSigned } from '../server/certificates.js';
import { HOST, served } from '../server/wire.js';

describeWithOpenssl('the server name in the TLS handshake', () => {
  test.each([
    ['is the host of the URL', 'localhost', undefined, 'localhost'],
    ['is never an address', HOST, undefined, false],
    ['can be given as an option', HOST, 'localhost', 'localhost'],
  ])('%s', async (_, host, servername, expected) => {
    const [identity, backend] = [selfSigned(), await served()];
    const names: unknown[] = [];
    const proxy = createServer(identity, (socket) => {
      names.push((socket as { servername?: unknown }).servername);
      socket.on('error', () => {});
      socket.pipe(dial(backend.port, HOST).on('error', () => {})).pipe(socket);
    });
    await once(proxy.listen(0, HOST), 'listening');
    onTestFinished(() => void proxy.close());
    const url = `rediss://${host}:${(proxy.address() as AddressInfo).port}`;
    const client = await connect(url, { tls: { ca: identity.cert, servername } });
    await client.close();
    expect(names).toEqual([expected]);
  });
});
