import { expect, test } from 'vitest';
import { simulateRanges } from './simulator.js';

test('through 300 crashes, with damage between them, a range cache keeps its promises', async () => {
  const tally: Record<string, number> = { crashes: 0 };
  for (let seed = 1; tally.crashes < 300; seed++) {
    const run = await simulateRanges({ seed });
    for (const [what, count] of Object.entries(run.tally)) tally[what] = (tally[what] ?? 0) + count;
  }
  for (const what of [
    ...['compact', 'discard', 'evict', 'expire', 'error'].map((type) => `range ${type} events`),
    'range caches that crashed while opening',
    'range files damaged',
    'remote files opened offline',
  ]) {
    expect(tally[what] ?? 0, what).toBeGreaterThan(5);
  }
});
