// For a longer search: MODEL_RUNS=1000 MODEL_SEED=7 npx vitest run test/model

import type { Device } from 'tidelog';
import { fileDevice, memoryDevice } from 'tidelog/devices';
import { test } from 'vitest';
import { openColliding } from '../support/colliding.js';
import { nonBlocking, slow } from '../support/devices.js';
import { TINY } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { checkAgainstModel } from './runner.js';
import type { Ground } from './world.js';

const RUNS = Number(process.env.MODEL_RUNS ?? 25);
const SEED = Number(process.env.MODEL_SEED ?? 1);
const ALL_BITS = -1;
const ODD_SIZES = { memorySize: 50_000, pageSize: 5001, segmentSize: 4099 };
const BUSY = {
  ...TINY,
  segmentSize: '4 KiB',
  compaction: { keepRecent: 0, maxGarbageRatio: 0.2 },
  readCacheSize: '8 KiB',
};

function on(device: Device, sizes: object = TINY, hashMask = ALL_BITS): Ground {
  return {
    canBlock: device.blocking !== undefined,
    open: (options) => openColliding({ ...sizes, ...options, device }, hashMask),
  };
}

const grounds: [string, (seed: number) => Ground][] = [
  ['with default sizes', () => on(memoryDevice(), {})],
  ['with the least memory', () => on(memoryDevice())],
  ['with sizes that are not round', () => on(memoryDevice(), ODD_SIZES, 0x0100_000f)],
  ['with one hash for all keys', () => on(memoryDevice(), TINY, 0)],
  ['on a slow device', (seed) => on(slow(memoryDevice(), { seed }), TINY, 0b111)],
  ['on a device that cannot block', () => on(nonBlocking(memoryDevice()))],
  [
    'on a slow device that cannot block',
    (seed) => on(nonBlocking(slow(memoryDevice(), { seed })), TINY, 0b1111),
  ],
  ['while it compacts by itself, with a read cache', () => on(memoryDevice(), BUSY)],
  ['while it compacts keys that collide', (seed) => on(slow(memoryDevice(), { seed }), BUSY, 0b11)],
  [
    'while it compacts on a slow device that cannot block',
    (seed) => on(nonBlocking(slow(memoryDevice(), { seed })), BUSY, 0b1111),
  ],
];

test.for(grounds.map(([where, ground], i) => ({ where, ground, seed: SEED * 100 + i })))(
  'a store behaves as a Map $where',
  { timeout: RUNS * 2000 },
  ({ ground, seed }) => checkAgainstModel(ground, { seed, numRuns: RUNS }),
);

test('a store behaves as a Map in a directory', { timeout: RUNS * 2000 }, () =>
  checkAgainstModel(() => on(fileDevice(tempDirectory())), {
    seed: SEED,
    numRuns: Math.ceil(RUNS / 5),
  }),
);
