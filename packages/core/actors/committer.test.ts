import { describe, expect, it } from 'vitest';
import { TidelogError } from '../base/errors.js';
import { newManifest } from '../recovery/find-manifest.js';
import { runAsync } from '../runtime/io-task.js';
import { Catalog } from '../storage/catalog.js';
import { decodeMark, NO_COMMIT } from '../storage/commit-mark.js';
import { actorRig, CALL_MS, PAGE } from './actor.rig.js';
import { committer } from './committer.js';
import { MarkWriter } from './mark-writer.js';
import type { CommitRequest } from './messages.js';

const MARK_BYTES = 56;
const FLUSH_MS = CALL_MS;
const ROUND_MS = FLUSH_MS + CALL_MS;

/** Starts after one commit of 100 bytes, so that the segment exists and the manifest lists it. */
async function alone(intervalMs: number | false = false) {
  const s = actorRig();
  const { log, segments, clock } = s;
  s.write(100);
  await s.store();
  log.dirty = log.needsMark = false;
  const manifest = {
    ...newManifest({ pageSize: PAGE, segmentSize: segments.size }),
    epoch: 3,
    commit: { ...NO_COMMIT, until: 100 },
  };
  const catalog = new Catalog(segments, manifest, []);
  const state = { begin: 0, trims: 0, sessions: [] };
  const scheduler = s.bus.schedulerFor(clock);
  const marks = new MarkWriter(log, catalog, () => ({ ...state }));
  s.start(committer({ ...s, catalog, scheduler, intervalMs, marks }));

  // Stands in for the allocator and the flusher.
  s.bus.on('freeze').subscribe(({ until }) => {
    const from = log.flushed;
    runAsync(segments.append(from, log.pages.at(from).slice(from, until))).then(
      () => s.send({ type: 'flushed', from, until: (log.flushed = until) }),
      () => undefined,
    );
  });

  const replies: { at: number; error?: unknown }[] = [];
  const commit = (request: CommitRequest = { mark: true }): void => {
    const resolve = () => void replies.push({ at: clock.now() });
    const reject = (error: unknown) => void replies.push({ at: clock.now(), error });
    s.send({ type: 'commit', ...request, reply: { resolve, reject } });
  };
  const markAt = (address: number) => {
    const page = log.pages.at(address);
    return decodeMark(page, address - page.start);
  };
  const markTimes = () => s.emitted().flatMap(({ type, at }) => (type === 'marked' ? [at] : []));
  return { ...s, catalog, state, replies, commit, markAt, markTimes };
}

describe('the committer', () => {
  it('marks, waits for the flush, syncs once, and only then answers', async () => {
    const s = await alone();
    s.write(100);
    s.commit();
    await s.clock.advance(1000);
    const until = 200 + MARK_BYTES;
    expect(s.emitted()).toEqual([
      { type: 'marked', at: 0 },
      { type: 'freeze', until, at: 0 },
      { type: 'committed', until, at: ROUND_MS },
    ]);
    expect(s.disk.timesOf('sync')).toEqual([FLUSH_MS]);
    expect(s.disk.timesOf('append', 'manifest')).toEqual([]);
    expect(s.replies).toEqual([{ at: ROUND_MS }]);
  });

  it('answers at once, with no call to the device, when nothing has changed', async () => {
    const s = await alone();
    s.commit();
    expect(s.replies).toEqual([{ at: 0 }]);
    expect(s.emitted()).toEqual([]);
    expect(s.disk.timesOf('sync')).toEqual([]);
  });

  it('makes a request with nothing new wait for the sync under way', async () => {
    const s = await alone();
    s.write(100);
    s.commit();
    await s.clock.advance(FLUSH_MS + 1);
    s.commit();
    await s.clock.advance(1000);
    expect(s.replies).toEqual([{ at: ROUND_MS }, { at: ROUND_MS }]);
    expect(s.disk.timesOf('sync')).toHaveLength(1);
  });

  it('has all requests made during a round share the next one', async () => {
    const s = await alone();
    for (let i = 0; i < 50; i++) {
      s.write(50);
      s.commit();
    }
    await s.clock.advance(1000);
    expect(s.disk.timesOf('sync')).toEqual([FLUSH_MS, ROUND_MS + FLUSH_MS]);
    expect(s.replies).toEqual([{ at: ROUND_MS }, ...Array(49).fill({ at: 2 * ROUND_MS })]);
    expect(s.catalog.commit.until).toBe(s.log.tail);
  });

  it('puts in each mark the epoch, the state of that moment and the last synced address', async () => {
    const s = await alone();
    s.write(100);
    s.commit();
    const second = s.write(100);
    s.state.trims = 1;
    s.commit();
    await s.clock.advance(1000);
    expect(s.markAt(200)).toMatchObject({ epoch: 3, synced: 100, state: { trims: 0 } });
    expect(s.markAt(second + 100)).toMatchObject({ epoch: 3, synced: second, state: { trims: 1 } });
  });

  it('syncs the log before it writes an amended manifest, and needs no mark for that', async () => {
    const s = await alone();
    s.write(100);
    s.commit({ mark: false, amend: (manifest) => ({ ...manifest, epoch: 4 }) });
    await s.clock.advance(1000);
    expect(s.disk.timesOf('sync', 'log')).toEqual([0]);
    expect(s.disk.timesOf('append', 'manifest')).toEqual([CALL_MS]);
    expect(s.replies).toEqual([{ at: 3 * CALL_MS }]);
    expect(s.catalog.manifest.epoch).toBe(4);
    expect(s.emitted()).toEqual([]);
  });

  it.each(['append', 'sync'] as const)(
    'after a failed %s rejects that round, those waiting and all later ones',
    async (verb) => {
      const s = await alone();
      s.disk.failing.add(verb);
      s.write(100);
      s.commit();
      s.commit();
      await s.clock.advance(1000);
      s.disk.failing.clear();
      s.commit();
      await s.clock.advance(1000);
      expect(s.replies).toMatchObject(Array(3).fill({ error: { code: 'IO' } }));
      expect(s.emitted().map(({ type }) => type)).toEqual(['marked', 'freeze']);
      expect(s.disk.timesOf('sync')).toEqual(verb === 'sync' ? [FLUSH_MS] : []);
      expect(s.catalog.commit.until).toBe(100);
      expect(s.errors).toEqual([]);
    },
  );

  it('rejects the round and stops at an error that is not the device’s', async () => {
    const s = await alone();
    const error = new TidelogError('CORRUPT', 'Unexpected.');
    const amend = (): never => {
      throw error;
    };
    s.commit({ mark: false, amend });
    await s.clock.advance(1000);
    expect(s.replies).toMatchObject([{ error }]);
    expect(s.errors).toEqual([error]);
  });
});

describe('the commit timer', () => {
  it('runs from the first uncommitted write, whatever follows it', async () => {
    const s = await alone(1000);
    for (const at of [500, 900, 1400, 4000]) s.clock.schedule(() => s.write(50), at);
    await s.clock.advance(60_000);
    expect(s.markTimes()).toEqual([1500, 5000]);
  });

  it('is started by a write made during a round', async () => {
    const s = await alone(1000);
    for (const at of [0, 1005]) s.clock.schedule(() => s.write(50), at);
    await s.clock.advance(60_000);
    expect(s.markTimes()).toEqual([1000, 2005]);
  });

  it('is set only while there is something to commit', async () => {
    const s = await alone(1000);
    expect(s.clock.actions).toHaveLength(0);
    s.write(50);
    expect(s.clock.actions).toHaveLength(1);
    s.commit();
    await s.clock.advance(ROUND_MS);
    expect(s.clock.actions).toHaveLength(0);
  });

  it('never runs without an interval', async () => {
    const s = await alone(false);
    s.write(50);
    await s.clock.advance(60_000);
    expect(s.emitted()).toEqual([]);
  });
});
