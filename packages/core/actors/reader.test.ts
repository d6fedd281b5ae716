import { describe, expect, it } from 'vitest';
import { Damage } from '../storage/damage.js';
import { LogReader } from '../storage/log-reader.js';
import { RecordReader } from '../storage/record-reader.js';
import { actorRig, CALL_MS, keyOf } from './actor.rig.js';
import { MAX_READS_IN_FLIGHT, reader } from './reader.js';

/** The device holds one chain: `c` at 200, then `b` at 100, then `a` at 0. */
async function alone() {
  const s = actorRig();
  s.write(100, 'c', s.write(100, 'b', s.write(100, 'a')));
  await s.store();
  s.log.claim('head')(s.log.tail);
  const records = new RecordReader(s.segments);
  const device = new LogReader(s.log, records, new Damage(records, false));
  s.start(reader(device));
  const fetch = (key: string, likelySize = 100) => {
    const request = { key: keyOf(key), from: 200, likelySize };
    s.send({ type: 'read', request });
    return request;
  };
  return { ...s, fetch };
}

describe('the reader', () => {
  it('answers each request as soon as its chain leads to the key, with one read for each link', async () => {
    const s = await alone();
    const [a, c] = [s.fetch('a'), s.fetch('c')];
    await s.clock.advance(1000);
    expect(s.emitted()).toMatchObject([
      { type: 'readDone', request: c, record: { start: 200, end: 300 }, at: CALL_MS },
      { type: 'readDone', request: a, record: { start: 0, end: 100 }, at: 3 * CALL_MS },
    ]);
  });

  it('reads again when a record is longer than it was told', async () => {
    const s = await alone();
    s.fetch('c', 30);
    await s.clock.advance(1000);
    expect(s.emitted()).toMatchObject([{ record: { start: 200, end: 300 }, at: 2 * CALL_MS }]);
  });

  it('answers with no record where the chain ends or passes the begin address', async () => {
    const s = await alone();
    const absent = s.fetch('z');
    await s.clock.advance(100);
    s.log.begin = 100;
    const gone = s.fetch('a');
    await s.clock.advance(100);
    expect(s.emitted()).toEqual([
      { type: 'readDone', request: absent, record: undefined, at: 3 * CALL_MS },
      { type: 'readDone', request: gone, record: undefined, at: 100 + 2 * CALL_MS },
    ]);
  });

  it('bounds the reads in flight, and serves those that wait in order', async () => {
    const s = await alone();
    const fetches = Array.from({ length: 2 * MAX_READS_IN_FLIGHT + 1 }, () => s.fetch('c'));
    await s.clock.advance(1000);
    expect(s.disk.timesOf('read')).toEqual(
      fetches.map((_, i) => Math.floor(i / MAX_READS_IN_FLIGHT) * CALL_MS),
    );
    const order = s
      .emitted()
      .map((emitted) => emitted.type === 'readDone' && fetches.indexOf(emitted.request));
    expect(order).toEqual([...fetches.keys()]);
  });

  it('gives a failed read to its own request, and goes on', async () => {
    const s = await alone();
    s.disk.failing.add('read');
    s.fetch('c');
    await s.clock.advance(100);
    s.disk.failing.clear();
    s.fetch('c');
    await s.clock.advance(100);
    expect(s.emitted()).toMatchObject([
      { record: undefined, error: { code: 'IO' } },
      { record: { start: 200 } },
    ]);
    expect(s.errors).toEqual([]);
    expect(s.files.failure).toBeUndefined();
  });

  it('answers CORRUPT for a record whose last byte has changed', async () => {
    const s = await alone();
    const name = s.segments.nameOf(0);
    await s.disk.inner.truncate(name, (await s.disk.inner.size(name))! - 1);
    await s.disk.inner.append(name, Uint8Array.of(0));
    s.fetch('c');
    await s.clock.advance(100);
    expect(s.emitted()).toMatchObject([{ record: undefined, error: { code: 'CORRUPT' } }]);
  });

  it('sees no failure in a read that the begin address passed while it waited', async () => {
    const s = await alone();
    const fetch = s.fetch('c');
    s.log.begin = 300;
    s.disk.failing.add('read');
    await s.clock.advance(100);
    expect(s.emitted()).toEqual([
      { type: 'readDone', request: fetch, record: undefined, at: CALL_MS },
    ]);
  });
});
