import { simulate } from './simulator.js';
import { expect, test } from 'vitest';
import { FEATURES } from './features/index.js';

test('through 2,000 crashes the store always recovers to a moment that it promised', async () => {
  const interrupted = [
    'open',
    'commit',
    'checkpoint',
    'dropCheckpoint',
    'rollBack',
    'backup',
    'close',
    'blob',
  ];
  const wanted = [
    ...interrupted.map((call) => `crashes during ${call}`),
    ...['foldOver', 'snapshot', 'incremental'].map((type) => `${type} checkpoints`),
    ...['rollbacks', 'backups', 'stores that refused writes', 'resumes with replays'],
    ...['process', 'disk'].map((level) => `writes acknowledged for ${level}`),
    ...['full disks', 'stores that resumed', 'readers compared', 'recovered notes'],
    ...['runs', 'recoveries with runs'],
  ];
  const tally: Record<string, number> = { crashes: 0 };
  const isRare = (what: string) => !(tally[what] > 5);
  // Any new feature changes every history, so it may take a few more to reach a rare case.
  for (let seed = 1; tally.crashes < (wanted.some(isRare) ? 4000 : 2000); seed++) {
    const run = await simulate({ seed });
    for (const [what, count] of Object.entries(run.tally)) tally[what] = (tally[what] ?? 0) + count;
  }
  expect(wanted.filter(isRare)).toEqual([]);
}, 240_000);

test('a seed replays the same steps and device calls, whatever ran before it', async () => {
  async function traceOf(seed: number) {
    const lines: string[] = [];
    await simulate({ seed, trace: (line) => lines.push(line) });
    return lines;
  }
  const traces = [];
  for (let seed = 1; seed <= 8; seed++) traces[seed] = await traceOf(seed);
  for (let seed = 8; seed >= 1; seed--) expect(await traceOf(seed)).toEqual(traces[seed]);
  expect(traces[1]).not.toEqual(traces[2]);
});

test('a call that never settles fails its seed', async () => {
  const stuck = () => ({ closed: () => new Promise<void>(() => {}) });
  await expect(simulate({ seed: 1, features: [...FEATURES, stuck] })).rejects.toThrow(
    'Seed 1 failed: It hangs.',
  );
});
