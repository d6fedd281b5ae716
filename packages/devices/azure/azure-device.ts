import type { ContainerClient } from '@azure/storage-blob';
import { type Device, TidelogError } from '../../core/index.js';
import { locked } from './lease.js';
import { type AzureDeviceOptions, settingsOf } from './options.js';
import { Service } from './service.js';
import { takeOver } from './take-over.js';
import type { Volume } from './volume.js';

/**
 * A device on Azure page blobs, in a container that exists. It cannot block. Its lock is a lease,
 * and an owner that has lost the lease can change nothing that the next one sees.
 *
 * @example
 * const container = new ContainerClient(connectionString, 'stores');
 * const store = await open({ device: azureDevice(container, { prefix: 'orders' }) });
 */
export function azureDevice(container: ContainerClient, options?: AzureDeviceOptions): Device {
  const service = new Service(settingsOf(container, options));
  const { location } = service;
  let owned: Volume | undefined;
  let lastTurn = Promise.resolve();

  // An unlock must not miss a lock that is still being taken.
  const inTurn = (step: () => Promise<void>): Promise<void> =>
    (lastTurn = lastTurn.then(step, step));

  async function run<T>(call: (volume: Volume) => T | Promise<T>): Promise<T> {
    if (owned) return owned.run(call);
    throw new TidelogError('CLOSED', `The device at ${location} is not locked. Call lock() first.`);
  }

  return {
    location,
    lock: () =>
      inTurn(async () => {
        if (owned) throw locked(location);
        owned = await takeOver(service);
      }),
    unlock: () =>
      inTurn(async () => {
        const ending = owned;
        owned = undefined;
        await ending?.close();
      }),
    list: () => run((volume) => volume.list()),
    size: (name) => run((volume) => volume.size(name)),
    read: (name, position, into) => run((volume) => volume.read(name, position, into)),
    append: (name, bytes) => run((volume) => volume.append(name, bytes)),
    truncate: (name, size) => run((volume) => volume.truncate(name, size)),
    remove: (name) => run((volume) => volume.remove(name)),
    sync: () => run((volume) => volume.sync()),
  };
}
