import { describe, expect, it } from 'vitest';
import { MiB } from '../base/limits.js';
import { runAsync } from '../runtime/io-task.js';
import { RecordReader } from '../storage/record-reader.js';
import { actorRig, CALL_MS, PAGE } from './actor.rig.js';
import { flusher } from './flusher.js';

function alone(options?: Parameters<typeof stage>[0]) {
  const s = actorRig(options);
  s.start(flusher(s.log, s.segments, s.tasks));
  const freeze = (until = s.log.tail): void => {
    const from = s.log.readOnly;
    s.log.readOnly = until;
    s.send({ type: 'frozen', from, until });
  };
  /** How far the device holds records that pass their checksums. */
  const intactUntil = async (): Promise<number> => {
    const reading = new RecordReader(s.segments).window(0, s.log.tail, s.log.tail);
    return (await s.clock.finish(runAsync(reading))).end;
  };
  return { ...s, freeze, intactUntil };
}

describe('the flusher', () => {
  it('says flushed only once the device has the bytes, and syncs nothing', async () => {
    const s = alone();
    s.write();
    s.freeze();
    // The first call writes the segment's header.
    await s.clock.advance(2 * CALL_MS - 1);
    expect(s.log.flushed).toBe(0);
    await s.clock.advance(1000);
    expect(s.emitted()).toEqual([{ type: 'flushed', from: 0, until: PAGE, at: 2 * CALL_MS }]);
    expect(s.log.flushed).toBe(PAGE);
    expect(s.disk.timesOf('sync')).toEqual([]);
  });

  it('seals and writes what is frozen and no more, across pages and segments', async () => {
    const s = alone({ segmentSize: 5000 });
    for (const size of [100, 3000, 3000, 3 * PAGE, 50]) s.write(size);
    const mutable = s.write(50);
    s.freeze(mutable);
    await s.clock.advance(1000);
    expect(await s.intactUntil()).toBe(mutable);
    expect(await runAsync(s.segments.endOf(s.segments.existing.at(-1)!))).toBe(mutable);
  });

  it('has one write in flight, and gathers all that freezes meanwhile into the next', async () => {
    const s = alone();
    for (let i = 0; i < 100; i++) {
      s.write();
      s.freeze();
    }
    await s.clock.advance(1000);
    expect(s.disk.timesOf('append')).toEqual([0, CALL_MS, 2 * CALL_MS]);
    expect(s.emitted()).toEqual([
      { type: 'flushed', from: 0, until: PAGE, at: 2 * CALL_MS },
      { type: 'flushed', from: PAGE, until: 100 * PAGE, at: 3 * CALL_MS },
    ]);
  });

  it('gathers no more than 4 MiB for one write', async () => {
    const s = alone();
    s.writePages((5 * MiB) / PAGE);
    s.freeze();
    await s.clock.advance(1000);
    expect(s.emitted()).toMatchObject([
      { from: 0, until: 4 * MiB },
      { from: 4 * MiB, until: 5 * MiB },
    ]);
  });

  it('finishes inside the message on a device that can block', () => {
    const s = alone({ blocks: true });
    s.writePages(3);
    s.freeze();
    expect(s.emitted()).toEqual([{ type: 'flushed', from: 0, until: 3 * PAGE, at: 0 }]);
  });

  it('pauses a long flush for the event loop, and goes on at once when hurried', () => {
    const s = alone({ blocks: true });
    s.writePages((2 * MiB) / PAGE);
    s.freeze();
    expect(s.log.flushed).toBe(MiB);
    expect(s.tasks.runBlocking(['flush'])).toBe(true);
    expect(s.log.flushed).toBe(2 * MiB);
  });

  it('stops for good at a failed write, with the flushed address where it was', async () => {
    const s = alone();
    s.write();
    s.freeze();
    await s.clock.advance(1000);
    s.emitted();
    s.disk.failing.add('append');
    s.write();
    s.freeze();
    await s.clock.advance(1000);
    s.disk.failing.clear();
    s.write();
    s.freeze();
    await s.clock.advance(1000);
    expect(s.files.failure).toMatchObject({ code: 'IO' });
    expect(s.errors).toEqual([]);
    expect(s.emitted()).toEqual([]);
    expect(s.log.flushed).toBe(PAGE);
    expect(s.disk.timesOf('append')).toEqual([0, CALL_MS, 1000]);
  });
});
