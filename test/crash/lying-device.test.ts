// The simulator is worth something only if it can fail. Each device here takes away one defence.

import { simulate } from './simulator.js';
import type { Device } from 'tidelog';
import { expect, test } from 'vitest';
import { Page, record, viewOf } from '../../dist/core/internal.js';
import type { Feature } from './feature.js';
import { commits } from './features/commits.js';
import { operations } from './features/operations.js';
import { Mismatch } from './journal.js';

const { HEADER_BYTES, isPlausible, seal, sizeOf } = record;
const SEGMENT_HEADER_BYTES = 48;
const STORE_ID_OFFSET = 24;

/** The first seed's error that shows wrong data. A lie may also end in `CORRUPT`, which is loud. */
async function firstMismatch(liar: Feature): Promise<Error | undefined> {
  for (let seed = 1; seed <= 300; seed++) {
    const error = await simulate({ seed, features: [operations, commits, liar] }).then(
      () => undefined,
      (thrown) => thrown,
    );
    if (error?.cause instanceof Mismatch) return error;
    if (error && error.cause.code !== 'CORRUPT') throw error;
  }
  return undefined;
}

function withoutLogSync(device: Device): Device {
  const { blocking } = device;
  const isLog = (name: string) => name.startsWith('log-');
  return {
    ...device,
    sync: async (name) => (isLog(name) ? undefined : device.sync(name)),
    blocking: blocking && {
      ...blocking,
      sync: (name) => (isLog(name) ? undefined : blocking.sync(name)),
    },
  };
}

/** Gives whatever looks like a record the checksum that fits it, so that none is ever found wrong. */
function withForgedChecksums(device: Device): Device {
  async function read(name: string, position: number, into: Uint8Array) {
    const length = await device.read(name, position, into);
    if (!name.startsWith('log-') || position < SEGMENT_HEADER_BYTES) return length;
    const from = position - SEGMENT_HEADER_BYTES;
    const page = new Page(into, from, from + length);
    let at = 0;
    while (
      at + HEADER_BYTES <= length &&
      isPlausible(page, at) &&
      at + sizeOf(page, at) <= length
    ) {
      at += sizeOf(page, at);
    }
    const id = new Uint8Array(4);
    await device.read(name, STORE_ID_OFFSET, id);
    seal(page, from, from + at, viewOf(id).getInt32(0, true));
    return length;
  }
  return { ...device, read, blocking: undefined };
}

test('the simulator finds a commit that is not synced', async () => {
  const error = await firstMismatch(() => ({ device: withoutLogSync }));
  expect(error?.message).toMatch(/^Seed \d+ failed: The recovered store is at no moment/);
});

test('the simulator finds a torn record whose checksum is ignored', async () => {
  const error = await firstMismatch((run) => {
    // A lost block must fall inside a value: a header of zeros is refused without any checksum.
    let count = 0;
    run.value = () => `v${++count}`.padEnd(3000, '.');
    // In one segment, a record's address is its place in the file.
    return { device: withForgedChecksums, options: () => ({ segmentSize: '1 GiB' }) };
  });
  expect(error?.message).toMatch(/^Seed \d+ failed: The recovered store is at no moment/);
});
