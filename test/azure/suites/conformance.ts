import type { ContainerClient } from '@azure/storage-blob';
import { azureDevice } from 'tidelog/devices/azure';
import { deviceConformance } from 'tidelog/devices/testing';
import { test } from 'vitest';
import { breakLease, newContainer } from '../azurite.js';

export function conformance(): void {
  let container: ContainerClient;
  const checks = deviceConformance(async () => azureDevice((container = await newContainer())), {
    reopen: () => azureDevice(container),
    crash: () => breakLease(container).then(() => azureDevice(container)),
  });
  for (const { name, run } of checks) test(name, run);
}
