import { simulate } from './simulator.js';
import { expect, test } from 'vitest';

const METHODS = ['lock', 'unlock', 'list', 'size', 'read', 'append', 'truncate', 'remove', 'sync'];
const CALLS = ['open', 'commit', 'checkpoint', 'rollBack', 'backup', 'close'];

test('whichever device call fails, the store reads on, loses nothing and writes only if safe', async () => {
  const unseen = new Set([
    ...METHODS.map((method) => `failures of ${method}`),
    ...CALLS.map((call) => `failures during ${call}`),
    'stores that refused writes',
    'stores that opened for reading',
    'stores that resumed',
    'opens that resumed',
  ]);
  for (let seed = 1; unseen.size > 0 && seed <= 200; seed++) {
    const { machine, tally: reached } = await simulate({ seed, failingCall: 0 });
    // Time goes only to the histories that have something new to fail.
    if (![...unseen].some((what) => what.replace('failures', 'calls') in reached)) continue;
    for (let failingCall = 1; failingCall <= machine.calls; failingCall++) {
      const { tally } = await simulate({ seed, failingCall });
      expect(tally.failures, `call ${failingCall} of seed ${seed}`).toBe(1);
      for (const what of Object.keys(tally)) unseen.delete(what);
    }
  }
  expect([...unseen]).toEqual([]);
}, 300_000);
