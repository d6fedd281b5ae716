import { describe, expect, it } from 'vitest';
import { TidelogError } from '../base/errors.js';
import { actorRig, PAGE } from './actor.rig.js';
import { allocator } from './allocator.js';

function alone(mutableFraction: number) {
  const s = actorRig({ pages: 8 });
  s.start(allocator(s.log, { ...s.shape, mutableFraction }));
  return s;
}

describe('the allocator', () => {
  it('is silent until the mutable share is full, then freezes the oldest page at each turn', () => {
    const s = alone(0.5);
    s.writePages(4);
    expect(s.emitted()).toEqual([]);
    s.writePages(2);
    expect(s.emitted()).toMatchObject([
      { type: 'frozen', from: 0, until: PAGE },
      { type: 'frozen', from: PAGE, until: 2 * PAGE },
    ]);
    expect(s.log.readOnly).toBe(2 * PAGE);
  });

  it.each([
    [0, 1],
    [1, 6],
  ])('with a mutable fraction of %d keeps %d of eight pages mutable', (fraction, pages) => {
    const s = alone(fraction);
    s.writePages(7);
    expect(s.log.tail - s.log.readOnly).toBe(pages * PAGE);
  });

  it('says that memory is short once there is no room for another page', () => {
    const s = alone(0.5);
    s.writePages(7);
    expect(s.emitted().map(({ type }) => type)).not.toContain('memoryLow');
    s.writePages(1);
    expect(s.emitted()).toMatchObject([{ type: 'frozen' }, { type: 'memoryLow' }]);
  });

  it('freezes a record larger than memory at once, so that it can leave', () => {
    const s = alone(0.9);
    s.write(100);
    s.write(20 * PAGE);
    expect(s.emitted()).toMatchObject([
      { type: 'frozen', from: 0, until: s.log.tail },
      { type: 'memoryLow' },
    ]);
  });

  it('freezes to the middle of a page on request, and never moves the boundary back', () => {
    const s = alone(0.5);
    s.write(100);
    s.write(100);
    for (const until of [100, 100, 0]) s.send({ type: 'freeze', until });
    expect(s.emitted()).toMatchObject([{ type: 'frozen', from: 0, until: 100 }]);
    expect([s.log.isMutable(0), s.log.isMutable(100)]).toEqual([false, true]);
  });

  it('takes back the frames of evicted pages and gives them to the tail', () => {
    const s = alone(0.5);
    s.writePages(8);
    const frame = s.log.pages.at(0).bytes;
    s.emitted();
    s.send({ type: 'evicted', from: 0, until: PAGE });
    expect(s.emitted()).toMatchObject([{ type: 'freed' }]);
    expect(s.log.hasRoom).toBe(true);
    s.write();
    expect(s.log.pages.last.bytes).toBe(frame);
    expect(s.log.pages.allocatedBytes).toBe(8 * PAGE);
  });

  it('frees nothing that was not evicted, even after the device has failed', async () => {
    const s = alone(0.5);
    s.writePages(8);
    s.emitted();
    s.files.fail(new TidelogError('IO', 'The device is broken.'));
    await s.clock.advance(60_000);
    expect(s.emitted()).toEqual([]);
    expect(s.log.pages.residentBytes).toBe(8 * PAGE);
  });
});
