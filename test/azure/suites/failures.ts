import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { type AddressInfo, createServer } from 'node:net';
import { inspect } from 'node:util';
import { ContainerClient } from '@azure/storage-blob';
import { open } from 'tidelog';
import { azureDevice } from 'tidelog/devices/azure';
import { expect, test } from 'vitest';
import {
  blobNames,
  breakLease,
  clientOf,
  containerWith,
  filesOf,
  KEY,
  locked,
  newContainer,
  write,
} from '../azurite.js';
import { isPageWrite, type Fault, proxyTo } from '../proxy.js';

const SECRET = 'not-to-be-shown';
const WRONG_KEY = randomBytes(32).toString('base64');

async function closedPort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** A client with a secret in its URL too, whose every request meets one fault. */
async function failing(fault: Fault): Promise<ContainerClient> {
  const proxy = await proxyTo(clientOf('failing'));
  proxy.rule = () => fault;
  const { url, credential } = proxy.client;
  return new ContainerClient(`${url}?sig=${SECRET}`, credential, { retryOptions: { maxTries: 1 } });
}

function expectNoSecret(thing: unknown): void {
  const printed = inspect(thing, { depth: null, showHidden: true });
  for (const secret of [KEY, WRONG_KEY, SECRET, 'SharedKey '])
    expect(printed).not.toContain(secret);
}

export function failures(): void {
  test.each<[string, RegExp, () => Promise<ContainerClient>, number?]>([
    [
      'a wrong key',
      /did not accept the credentials/,
      async () => clientOf((await newContainer()).containerName, { key: WRONG_KEY }),
    ],
    ['a refusal that quotes the request', /did not accept the credentials/, () => failing(403)],
    [
      'a missing container',
      /no container at http.*\/absent\/ .*createIfNotExists/,
      async () => clientOf('absent'),
    ],
    [
      'a closed port',
      /Could not reach Azure/,
      async () => clientOf('closed', { port: await closedPort() }),
      200,
    ],
    ['a silent port', /Could not reach Azure .*no answer in time/, () => failing('silence'), 200],
    ['a service that stays busy', /Azure kept failing|no answer in time/, () => failing(503), 200],
    [
      'a closed port, to a client with retries of its own',
      /Could not reach Azure/,
      async () => {
        const { url, credential } = clientOf('closed', { port: await closedPort() });
        return new ContainerClient(url, credential);
      },
      200,
    ],
  ])('%s gives a clear error that holds no secret', async (_, message, makeClient, timeout) => {
    const device = azureDevice(await makeClient(), { timeout });
    const error = await open({ device }).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'IO', message: expect.stringMatching(message) });
    expectNoSecret([error, device]);
  });

  test('a permanent error is not retried', async () => {
    const proxy = await proxyTo(await newContainer());
    proxy.rule = () => 403;
    await expect(azureDevice(proxy.client).lock()).rejects.toMatchObject({ code: 'IO' });
    expect(proxy.seen).toHaveLength(1);
  });

  test.each<Fault[]>([[503, 500, 429, 'reset'], ['lostAnswer'], ['halfAnswer']])(
    'every kind of request is retried after %s and similar faults',
    async (...faults) => {
      const container = await newContainer();
      const proxy = await proxyTo(container);
      const tried = new Set<string>();
      proxy.rule = ({ method, url, headers }) => {
        const kind = `${method} ${url} ${headers['x-ms-lease-action']} ${headers['x-ms-range']}`;
        return tried.has(kind) ? undefined : faults[tried.add(kind).size % faults.length];
      };
      const device = await locked(azureDevice(proxy.client));
      await write(device, 'a', 'one');
      await write(device, 'b', 'two');
      await device.remove('b');
      await device.unlock();
      tried.clear();
      await device.lock();
      await write(device, 'a', ' more');
      expect(await filesOf(device)).toEqual({ a: 'one more' });
      await device.unlock();
      expect(await blobNames(container)).toHaveLength(2);
      expect(await filesOf(await locked(azureDevice(container)))).toEqual({ a: 'one more' });
    },
  );

  test('abandoned attempts do nothing when they arrive after later writes', async () => {
    const container = await containerWith({ a: '1' });
    const proxy = await proxyTo(container);
    const device = await locked(azureDevice(proxy.client));
    const isTableWrite = ({ url }: IncomingMessage): boolean => url!.endsWith('table');
    const late = [];
    for (const isHeld of [isPageWrite, isTableWrite]) {
      const held = proxy.hold((request) => isHeld(request) && !!request.socket.destroy());
      await write(device, 'a', '2');
      await device.sync('a');
      late.push(await held);
    }
    await write(device, 'a', '3');
    await device.sync('a');
    for (const release of late) await release();
    await breakLease(container);
    expect(await filesOf(await locked(azureDevice(container)))).toEqual({ a: '1223' });
  });

  test('after a truncation that failed, nothing overwrites the bytes that are stored', async () => {
    const container = await containerWith({ a: 'one' });
    const proxy = await proxyTo(container);
    const device = await locked(azureDevice(proxy.client));
    proxy.rule = () => 400;
    await expect(device.truncate('a', 0)).rejects.toMatchObject({ code: 'IO' });
    proxy.rule = () => undefined;
    await expect(write(device, 'a', 'new')).rejects.toMatchObject({ code: 'IO' });
    await device.unlock();
    expect(await filesOf(await locked(device))).toEqual({ a: 'one' });
  });

  test('a connection string in place of a client is refused, and not shown', () => {
    const misuse = () => azureDevice(`AccountKey=${SECRET}` as never);
    expect(misuse).toThrow(/takes a ContainerClient.*npm install @azure\/storage-blob/);
    expect(misuse).not.toThrow(SECRET);
  });

  test.each([
    ...['..', 'a/../b', '/a', 'a//b', 'a.', 'a\\b', 'a?b', '/', 7].map((prefix) => ({ prefix })),
    ...[0, false, 'soon', '2h'].map((timeout) => ({ timeout })),
    { prefx: 'a' },
  ])('the options %j are refused', (options) => {
    expect(() => azureDevice(clientOf('unused'), options as never)).toThrow(
      expect.objectContaining({ code: 'INVALID_OPTIONS' }),
    );
  });

  test('a call without the lock, or with a name that could leave the folder, is refused', async () => {
    const device = azureDevice(await newContainer());
    await expect(device.list()).rejects.toMatchObject({ code: 'CLOSED' });
    await locked(device);
    await expect(write(device, '/../b', 'x')).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  });
}
