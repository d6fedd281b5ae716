import type { ContainerClient } from '@azure/storage-blob';
import type { Device } from '../../core/index.js';
import { leasedDevice } from '../remote/leased-device.js';
import { locked } from './lease.js';
import { type AzureDeviceOptions, settingsOf } from './options.js';
import { Service } from './service.js';
import { takeOver } from './take-over.js';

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
  return leasedDevice({
    location,
    takeOver: () => takeOver(service),
    locked: () => locked(location),
  }).device;
}
