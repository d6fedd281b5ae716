import fc from 'fast-check';
import { expect, it } from 'vitest';
import { assignPartitions } from './assignment.js';

it('balances the partitions, and keeps the same plan while nodes carry it out in any order', () => {
  const holders = fc.array(fc.nat(7), { minLength: 1, maxLength: 40 });
  const property = fc.property(
    fc.integer({ min: 1, max: 6 }),
    holders,
    fc.infiniteStream(fc.nat()),
    (count, first, picks) => {
      const ids = Array.from({ length: count }, (_, i) => `node-${i}`);
      const owners: (string | undefined)[] = first.map((i) => ids[i]);
      const all = [...owners.keys()];
      const candidates = () =>
        ids.map((id) => ({ id, holds: all.filter((p) => owners[p] === id) }));
      const plan = assignPartitions(all, candidates());
      for (const pick of picks) {
        expect(assignPartitions(all, candidates().reverse())).toEqual(plan);
        const misplaced = all.filter((p) => owners[p] !== plan.get(p));
        if (misplaced.length === 0) break;
        const p = misplaced[pick % misplaced.length]!;
        owners[p] = owners[p] === undefined ? plan.get(p) : undefined;
      }
      const sizes = candidates().map(({ holds }) => holds.length);
      expect(owners).not.toContain(undefined);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThan(2);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it('moves only what a new node needs', () => {
  const candidates = [
    { id: 'a', holds: [] },
    { id: 'b', holds: [0, 1, 2, 3] },
    { id: 'c', holds: [4, 5, 6] },
  ];
  const plan = assignPartitions([0, 1, 2, 3, 4, 5, 6], candidates);
  expect([...Array(7).keys()].map((p) => plan.get(p)).join('')).toBe('bbbacca');
});
