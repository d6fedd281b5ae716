import { describe, expect, it } from 'vitest';
import { Page } from '../format/page.js';
import { actorRig, PAGE } from './actor.rig.js';
import { evictor } from './evictor.js';

function alone(tail = 0) {
  const s = actorRig({ pages: 4, tail });
  s.start(evictor(s.log));
  const flushTo = (until: number): void => {
    const from = s.log.flushed;
    s.log.readOnly = s.log.flushed = until;
    s.send({ type: 'flushed', from, until });
  };
  const warm = (start: number): void =>
    s.send({ type: 'warmed', page: new Page(new Uint8Array(PAGE), start, start + PAGE) });
  return { ...s, flushTo, warm };
}

describe('the evictor', () => {
  it('leaves flushed pages in memory while there is room', () => {
    const s = alone();
    s.writePages(3);
    s.flushTo(3 * PAGE);
    expect(s.emitted()).toEqual([]);
    expect(s.log.head).toBe(0);
  });

  it('evicts just enough to make room for a page when memory is short', () => {
    const s = alone();
    s.writePages(3);
    s.flushTo(3 * PAGE);
    s.writePages(2);
    s.send({ type: 'memoryLow' });
    s.send({ type: 'memoryLow' });
    expect(s.emitted()).toMatchObject([{ type: 'evicted', from: 0, until: 2 * PAGE }]);
    expect(s.log.head).toBe(2 * PAGE);
  });

  it('holds a page until all of it is flushed, however long that takes', async () => {
    const s = alone();
    s.write(100);
    s.write(PAGE - 100);
    s.writePages(3);
    s.send({ type: 'memoryLow' });
    s.clock.schedule(() => s.flushTo(100), 10);
    s.clock.schedule(() => s.flushTo(PAGE), 60_000);
    await s.clock.advance(120_000);
    expect(s.emitted()).toEqual([{ type: 'evicted', from: 0, until: PAGE, at: 60_000 }]);
  });

  it('evicts a record larger than memory though it is the last', () => {
    const s = alone();
    s.write(9 * PAGE);
    s.flushTo(9 * PAGE);
    expect(s.emitted()).toMatchObject([{ type: 'evicted', from: 0, until: 9 * PAGE }]);
  });

  it('remembers the furthest request, and follows the flusher up to it', () => {
    const s = alone();
    for (let i = 0; i < 3; i++) s.write(100);
    s.send({ type: 'evict', until: 200 });
    s.send({ type: 'evict', until: 100 });
    expect(s.emitted()).toEqual([]);
    s.flushTo(100);
    s.flushTo(300);
    expect(s.emitted()).toMatchObject([
      { type: 'evicted', from: 0, until: 100 },
      { type: 'evicted', from: 100, until: 200 },
    ]);
  });

  it('moves the head back over pages that are read in, while they fit', () => {
    const s = alone(10 * PAGE);
    for (const number of [9, 8, 7, 6]) s.warm(number * PAGE);
    expect(s.log.head).toBe(7 * PAGE);
    expect(s.log.pages.at(8 * PAGE).start).toBe(8 * PAGE);
    expect(s.log.hasRoom).toBe(true);
    expect(s.emitted()).toEqual([]);
  });

  it('refuses a page that would leave a gap, or that it was asked to evict', () => {
    const s = alone(10 * PAGE);
    s.warm(8 * PAGE);
    s.send({ type: 'evict', until: 10 * PAGE });
    s.warm(9 * PAGE);
    expect(s.log.head).toBe(10 * PAGE);
    expect(s.log.pages.residentBytes).toBe(0);
  });
});
