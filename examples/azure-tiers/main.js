// Fills a store that has a local directory in front of Azure, deletes the directory as if its
// machine were lost, and reads everything back.
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ContainerClient } from '@azure/storage-blob';
import { open, TidelogError } from 'tidelog';
import { fileDevice, tieredDevice } from 'tidelog/devices';
import { azureDevice } from 'tidelog/devices/azure';
import { formatCount, printable } from '../word-count/format.js';

const USAGE = `Usage: AZURE_STORAGE_CONNECTION_STRING=... node examples/azure-tiers/main.js CONTAINER

Fills a new store in a temporary directory and in CONTAINER, which must exist.
Then deletes the directory and reads everything back. The blobs stay.`;

const READINGS = 20_000;

const readingOf = (number) => ({ sensor: `buoy-${number % 50}`, heightCm: (number * 37) % 400 });

async function withStore(directory, far, use) {
  const device = tieredDevice([{ device: fileDevice(directory) }, { device: far }]);
  const store = await open({ device });
  try {
    await use(store);
  } finally {
    await store.close();
  }
}

async function fill(store) {
  for (let number = 0; number < READINGS; number++) await store.set(number, readingOf(number));
  // By default a commit waits for the farthest tier.
  await store.commit();
}

async function readBack(store) {
  let intact = 0;
  for (let number = 0; number < READINGS; number++) {
    if (JSON.stringify(await store.get(number)) === JSON.stringify(readingOf(number))) intact++;
  }
  console.log(`Read back ${formatCount(intact, 'reading')}, with ${READINGS - intact} lost`);
  if (intact < READINGS) process.exitCode = 1;
}

async function loseAndRecover(container) {
  const far = azureDevice(container, { prefix: `example-${randomUUID()}` });
  const directory = mkdtempSync(join(tmpdir(), 'tidelog-near-'));
  try {
    await withStore(directory, far, fill);
    console.log(`Wrote ${formatCount(READINGS, 'reading')} to ${directory} and ${far.location}`);
    rmSync(directory, { recursive: true });
    console.log(`Deleted ${directory}`);
    await withStore(directory, far, readBack);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

function connect(name) {
  try {
    const secret = process.env.AZURE_STORAGE_CONNECTION_STRING;
    return secret && name ? new ContainerClient(secret, name) : undefined;
  } catch {
    // The client's error can quote the string, which holds the key.
    return undefined;
  }
}

const args = process.argv.slice(2);
const container = args.length === 1 ? connect(args[0]) : undefined;
if (args.includes('--help')) {
  console.log(USAGE);
} else if (!container) {
  console.error(USAGE);
  process.exitCode = 2;
} else {
  await loseAndRecover(container).catch((error) => {
    if (!(error instanceof TidelogError)) throw error;
    console.error(`azure-tiers: ${printable(error.message)}`);
    process.exitCode = 1;
  });
}
