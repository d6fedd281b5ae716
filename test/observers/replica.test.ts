import { simulate } from '../crash/simulator.js';
import { expect, test } from 'vitest';
import type { Feature } from '../crash/feature.js';
import { checkpoints } from '../crash/features/checkpoints.js';
import { commits } from '../crash/features/commits.js';
import { operations } from '../crash/features/operations.js';
import { replicas } from '../crash/features/replicas.js';
import type { Life } from '../crash/life.js';

const CRASHES = Number(process.env.REPLICA_CRASHES ?? 300);

/** Takes the log away from under the feed, far more often than the whole simulation does. */
const losses: Feature = ({ dice }) => {
  const somewhere = ({ store: { log } }: Life) =>
    log.beginAddress + dice.below(log.tailAddress - log.beginAddress + 1);
  const compact = (life: Life, until?: number) =>
    life.call('compact', () => life.store.compact({ until, type: dice.pick(['scan', 'lookup']) }));
  const trim = (life: Life) => life.call('trim', () => life.store.log.shiftBegin(somewhere(life)));
  return {
    actions: {
      compactAll: { weight: 2, act: (life) => compact(life) },
      compactSome: { weight: 2, act: (life) => compact(life, somewhere(life)) },
      trim: { weight: 1, act: trim },
    },
    options: () => ({ compaction: { keepRecent: dice.pick([0, 4096, 1 << 20]) } }),
    // The model cannot tell which keys a trim took. Replicas are compared with the store itself.
    excuses: (_key, _expected, found) => found === undefined,
  };
};

test(
  'a replica ends equal to the store through crashes, compaction, trims and restarts',
  { timeout: 200 * CRASHES },
  async () => {
    const features = [operations, commits, checkpoints, losses, replicas];
    const tally: Record<string, number> = { crashes: 0 };
    for (let seed = 1; tally.crashes < CRASHES; seed++) {
      const run = await simulate({ seed, features });
      for (const [what, n] of Object.entries(run.tally)) tally[what] = (tally[what] ?? 0) + n;
    }
    for (const what of [
      'replicas compared',
      'replicas cleared',
      'cursors compacted',
      'cursors rolled back',
      'crashes during feed',
      'crashes during compact',
    ]) {
      expect(tally[what], what).toBeGreaterThan(1);
    }
  },
);
