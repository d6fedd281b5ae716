import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Page } from '../format/page.js';
import { PageTable } from './page-table.js';

const BUDGET_PAGES = 6;

/** Sizes are in thousandths of a page. */
const step = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(fc.constant('extend'), fc.integer({ min: 1, max: 1000 })) },
  fc.tuple(fc.constant('extend'), fc.constantFrom(1, 500, 1000, 1001, 2000, 9000)),
  fc.tuple(fc.constant('prepend'), fc.integer({ min: 1, max: 3000 })),
  fc.tuple(fc.constant('release'), fc.nat(40)),
);

describe('the page table', () => {
  it('finds every record in memory by its address, through any turns, releases and prepends', () => {
    const history = fc.record({
      pageSize: fc.constantFrom(4096, 4097, 5000, 8191, 12_345),
      start: fc.constantFrom(0, 70_001, 2 ** 32 - 9000, 2 ** 42 - 9000, 2 ** 48 - 2 ** 24),
      steps: fc.array(step, { maxLength: 60, size: 'max' }),
    });
    const property = fc.property(history, ({ pageSize, start, steps }) => {
      const budget = BUDGET_PAGES * pageSize;
      const pages = new PageTable(start, pageSize, budget, () => undefined);
      let records: { from: number; until: number; page: Page }[] = [];
      for (const [verb, amount] of steps) {
        const size = Math.ceil((amount * pageSize) / 1000);
        const oldest = records[0]?.from ?? pages.tail;
        if (verb === 'extend') {
          const from = pages.tail;
          const at = pages.extend(size);
          expect(pages.last.start + at).toBe(from);
          expect(at + size).toBeLessThanOrEqual(pages.last.bytes.length);
          records.push({ from, until: from + size, page: pages.last });
        } else if (verb === 'release') {
          const head = records[amount % (records.length + 1)]?.from ?? pages.tail;
          pages.release(head);
          records = records.filter(({ page }) => page.end > head);
        } else if (oldest >= size) {
          const page = new Page(new Uint8Array(size), oldest - size, oldest);
          pages.prepend(page);
          records.unshift({ from: page.start, until: oldest, page });
        }

        const lost = records.find(
          ({ from, until, page }) => pages.at(from) !== page || pages.at(until - 1) !== page,
        );
        expect(lost?.from).toBeUndefined();
        const frames = new Set(records.map(({ page }) => page.bytes));
        expect(frames.size).toBe(new Set(records.map(({ page }) => page)).size);
        const resident = [...frames].reduce((sum, { length }) => sum + length, 0);
        expect(pages.residentBytes).toBe(resident);
        expect(pages.first ? pages.bytesFrom(pages.first) : 0).toBe(resident);
        expect(pages.allocatedBytes).toBeLessThanOrEqual(Math.max(budget, resident));
      }
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });

  it('turns only when a record does not fit, and leaves no gap', () => {
    let turns = 0;
    const pages = new PageTable(0, 4096, 16_384, () => turns++);
    expect([4000, 96, 1, 4096, 5000].map((size) => pages.extend(size))).toEqual([0, 4000, 0, 0, 0]);
    expect(turns).toBe(4);
    expect(pages.last).toMatchObject({ start: 8193, end: 13_193, bytes: { length: 5000 } });
  });

  it.each([
    ['reuses a released frame', false],
    ['never reuses a frame that is shared', true],
  ])('%s', (_, isShared) => {
    const pages = new PageTable(0, 4096, 16_384, () => undefined);
    pages.extend(4096);
    const page = Object.assign(pages.last, { isShared });
    pages.release(4096);
    pages.extend(1);
    expect(pages.last.bytes === page.bytes).toBe(!isShared);
  });

  it('holds no memory once disposed', () => {
    const pages = new PageTable(0, 4096, 16_384, () => undefined);
    for (const size of [4096, 4096, 10]) pages.extend(size);
    pages.dispose();
    expect(pages.allocatedBytes).toBe(0);
  });
});
