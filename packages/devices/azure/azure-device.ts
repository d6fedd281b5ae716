import type { ContainerClient } from '@azure/storage-blob';
import type { Device } from '../../core/index.js';
import { volumeCalls } from '../volume-calls.js';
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
    ...volumeCalls(location, () => owned),
  };
}
