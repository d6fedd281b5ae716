import { simulate } from './simulator.js';
import { expect, test } from 'vitest';
import type { Feature } from './feature.js';
import { checkpoints } from './features/checkpoints.js';
import { commits } from './features/commits.js';
import { operations } from './features/operations.js';
import { alwaysShards } from './features/shards.js';
import { tiersOf } from './features/tiers.js';

const SEEDS = Number(process.env.COMPOSITE_SEEDS ?? 3);

const tiers = (nearTiers: 1 | 2, commitTier: number, isRough: boolean) =>
  tiersOf({ nearTiers, commitTier, isRough });

const LAYOUTS: Record<string, Feature[]> = {
  'shards recover at uneven lengths': [checkpoints, alwaysShards],
  'a harmed or stale near tier loses nothing': [checkpoints, tiers(1, 1, true)],
  'a near commit tier keeps every commit': [checkpoints, tiers(1, 0, false)],
  'a harmed or stale commit tier leaves a state that the store was in': [tiers(1, 0, true)],
  'so does one in the middle, with shards behind it': [alwaysShards, tiers(2, 1, true)],
};

test.for(Object.keys(LAYOUTS))('through crashes, %s', async (layout) => {
  let crashes = 0;
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { tally } = await simulate({ seed, features: [operations, commits, ...LAYOUTS[layout]] });
    crashes += tally.crashes;
  }
  expect(crashes).toBeGreaterThan(4 * SEEDS);
});
