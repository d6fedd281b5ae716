import { type ChildProcess, fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { ContainerClient, StorageSharedKeyCredential } from '@azure/storage-blob';
import type { Device } from 'tidelog';
import { azureDevice } from 'tidelog/devices/azure';
import { afterAll, beforeAll, describe, onTestFinished } from 'vitest';

const MAIN = fileURLToPath(new URL('node_modules/azurite/dist/src/blob/main.js', import.meta.url));
const CLOCK = new URL('azurite-clock.js', import.meta.url).href;
const FLAGS = '--disableTelemetry --skipApiVersionCheck --inMemoryPersistence --silent';
const NO_AZURITE = 'Install azurite with: npm ci --prefix test/azure --ignore-scripts';

export const ACCOUNT = 'tidelog';
export const KEY = randomBytes(32).toString('base64');

const isSkipped = !existsSync(MAIN) && !process.env.CI;
if (isSkipped) console.warn(`Skipping the Azure tests. ${NO_AZURITE}`);

// The client would otherwise send even these requests to a proxy named in the environment.
process.env.NO_PROXY = '127.0.0.1';

let child: ChildProcess | undefined;
let containers = 0;

export const azurite = {
  port: 0,

  /** Moves the service's clock on. */
  async advance(seconds: number): Promise<void> {
    child!.send(seconds * 1000);
    await once(child!, 'message');
  },
};

async function start(): Promise<void> {
  if (!existsSync(MAIN)) throw new Error(NO_AZURITE);
  child = fork(MAIN, ['--blobHost', '127.0.0.1', '--blobPort', '0', ...FLAGS.split(' ')], {
    cwd: tmpdir(),
    env: { ...process.env, AZURITE_ACCOUNTS: `${ACCOUNT}:${KEY}` },
    execArgv: ['--import', CLOCK],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  for await (const line of createInterface(child.stdout!)) {
    azurite.port = Number(/listens on http:\/\/127\.0\.0\.1:(\d+)/.exec(line)?.[1]);
    if (azurite.port) return;
  }
  throw new Error('azurite ended before it listened.');
}

/** `describe` with one azurite, skipped without it except under CI. */
export function describeOnAzurite(name: string, suite: () => void): void {
  describe.skipIf(isSkipped)(name, () => {
    beforeAll(start, 60_000);
    afterAll(() => void child?.kill('SIGKILL'));
    suite();
  });
}

/** A client that never retries by itself, so that every retry is the device's. */
export function clientOf(name: string, { port = azurite.port, key = KEY } = {}): ContainerClient {
  const credential = new StorageSharedKeyCredential(ACCOUNT, key);
  const url = `http://127.0.0.1:${port}/${ACCOUNT}/${name}`;
  return new ContainerClient(url, credential, { retryOptions: { maxTries: 1 } });
}

export async function newContainer(): Promise<ContainerClient> {
  const container = clientOf(`container-${++containers}`);
  await container.create();
  return container;
}

export async function blobNames(container: ContainerClient): Promise<string[]> {
  const names = [];
  for await (const { name } of container.listBlobsFlat()) names.push(name);
  return names;
}

export async function breakLease(container: ContainerClient): Promise<void> {
  await container.getBlobClient('tidelog.table').getBlobLeaseClient().breakLease(0);
}

/** Locks a device until the current test ends. */
export async function locked(device: Device): Promise<Device> {
  await device.lock();
  onTestFinished(() => device.unlock());
  return device;
}

export function write(device: Device, name: string, text: string): Promise<void> {
  return device.append(name, Buffer.from(text));
}

/** Every file of a device, as text. */
export async function filesOf(device: Device): Promise<Record<string, string>> {
  const files: Record<string, string> = {};
  for (const name of await device.list()) {
    const bytes = Buffer.alloc((await device.size(name))!);
    await device.read(name, 0, bytes);
    files[name] = bytes.toString();
  }
  return files;
}

/** A container whose store holds these files, and has no owner. */
export async function containerWith(files: Record<string, string>): Promise<ContainerClient> {
  const container = await newContainer();
  const device = azureDevice(container);
  await device.lock();
  for (const [name, text] of Object.entries(files)) await write(device, name, text);
  await device.unlock();
  return container;
}
