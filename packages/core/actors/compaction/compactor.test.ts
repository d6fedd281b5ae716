import { describe, expect, it } from 'vitest';
import { type Options, toSettings } from '../../api/options.js';
import { encodedFrom } from '../../base/encoded.js';
import { Keys } from '../../format/keys.js';
import { HEADER_BYTES, NO_EXPIRY } from '../../format/record.js';
import { Values } from '../../format/values.js';
import { HashIndex } from '../../hash-index/hash-index.js';
import { ChangeStream } from '../../keyspace/change-stream.js';
import { DeviceReads } from '../../keyspace/device-reads.js';
import { Finder } from '../../keyspace/finder.js';
import { Keyspace } from '../../keyspace/keyspace.js';
import { Mutations } from '../../keyspace/mutations.js';
import { Outbox } from '../../runtime/outbox.js';
import { Damage } from '../../storage/damage.js';
import { LogReader } from '../../storage/log-reader.js';
import { RecordReader } from '../../storage/record-reader.js';
import { actorRig, CALL_MS, PAGE } from '../actor.rig.js';
import { compactionPolicies, compactor } from './compactor.js';

const RECORD = PAGE / 4;
const COMMIT_MS = 50;
const EAGER = { compaction: { keepRecent: 0 } };

/** Each letter is a record of that key. Four fill a segment, and all are only on the device. */
async function alone(letters: string, options: Options<unknown, unknown>, expiresAt = NO_EXPIRY) {
  const s = actorRig({ pages: 16, segmentSize: PAGE });
  const { log, segments, clock, bus } = s;
  const index = new HashIndex();
  const keys = new Keys(undefined, 1, undefined);
  const values = new Values(undefined, undefined);
  const records = new RecordReader(segments);
  const logReader = new LogReader(log, records, new Damage(records, false));
  const finder = new Finder(
    log,
    index,
    logReader,
    new DeviceReads(() => undefined, false),
    undefined,
  );
  const isCache = options.maxLogSize !== undefined;
  const catalog = { requireFormat2: () => undefined };
  const mutations = new Mutations({ log, index, finder, catalog, isCache, trims: 0 });
  const keyspace = new Keyspace({
    ...{ log, index, keys, values, clock, finder, mutations, isCache },
    changes: new ChangeStream(new Outbox(), mutations, keys, values),
    canWrite: () => true,
  });
  const valueBytes = RECORD - HEADER_BYTES - 1 - (expiresAt === NO_EXPIRY ? 0 : 8);
  const setReadOnly = log.claim('readOnly');
  for (const letter of letters) {
    keyspace.set(keys.encode(letter), encodedFrom(new Uint8Array(valueBytes), 5), expiresAt);
    setReadOnly(log.tail);
  }
  await s.store();
  log.head = log.tail;
  log.pages.release(log.head);
  s.send({ type: 'freed' });

  const policies = compactionPolicies(keyspace, PAGE, toSettings(options));
  s.start(
    compactor({ ...s, keyspace, logReader, ...policies, scheduler: bus.schedulerFor(clock) }),
  );
  // Stands in for the committer.
  bus.on('commit').subscribe(({ reply }) => clock.schedule(() => reply?.resolve(), COMMIT_MS));

  const replies: unknown[] = [];
  return {
    ...{ ...s, replies },
    compact(until: number): void {
      const note = (outcome: unknown) => void replies.push(outcome);
      const reply = { resolve: note, reject: note };
      s.send({ type: 'compact', plan: { until, type: 'lookup' }, reply });
    },
    /** Which record of the log each key now has, or -1. */
    placesOf: (some: string) =>
      [...some].map((letter) => Math.floor(index.get(keys.encode(letter).hash) / RECORD)),
    events: () => s.emitted().flatMap((each) => (each.type === 'reported' ? each.event : [])),
  };
}

describe('the compactor', () => {
  it('copies only what is live, and answers once a commit has followed', async () => {
    const s = await alone('abaca', { compaction: false });
    s.compact(4 * RECORD);
    await s.clock.advance(COMMIT_MS);
    expect([s.log.begin, s.placesOf('abc'), s.replies]).toEqual([4 * RECORD, [4, 5, 6], []]);
    await s.clock.advance(1000);
    expect(s.replies).toEqual([4 * RECORD]);
  });

  it('takes requests one at a time, in order', async () => {
    const s = await alone('abcd', { compaction: false });
    for (const records of [2, 1, 3]) s.compact(records * RECORD);
    await s.clock.advance(1000);
    expect(s.replies).toEqual([2 * RECORD, 2 * RECORD, 3 * RECORD]);
  });

  it('reads nothing and sets no timer while garbage is within the ratio', async () => {
    const s = await alone('abcdabcd', EAGER);
    s.send({ type: 'pageOpened' });
    await s.clock.advance(1000);
    expect([s.emitted(), s.disk.timesOf('read'), s.clock.actions]).toEqual([[], [], []]);
  });

  it('goes by itself a segment and a commit at a time, until the ratio is met', async () => {
    const s = await alone('abcd'.repeat(4), EAGER);
    for (let i = 0; i < 100; i++) s.send({ type: 'pageOpened' });
    await s.clock.advance(COMMIT_MS);
    expect(s.log.begin).toBe(PAGE);
    await s.clock.advance(1000);
    expect(s.events()).toEqual([
      { type: 'compact', from: 0, until: PAGE },
      { type: 'compact', from: PAGE, until: 2 * PAGE },
    ]);
  });

  it('wakes when keys that nobody reads expire, and not before', async () => {
    const s = await alone('abcdefgh', EAGER, 60_000);
    s.send({ type: 'compactionIdle' });
    await s.clock.advance(59_999);
    expect([s.log.begin, s.clock.actions.length]).toEqual([0, 1]);
    await s.clock.advance(1000);
    expect([s.log.begin, s.log.tail, s.clock.actions]).toEqual([2 * PAGE, 2 * PAGE, []]);
  });

  it('drops the oldest keys of a cache that is too large', async () => {
    const s = await alone('abcdefghijklmnopqrst', { maxLogSize: 4 * PAGE });
    s.send({ type: 'pageOpened' });
    await s.clock.advance(1000);
    expect(s.placesOf('adet')).toEqual([-1, -1, 4, 19]);
  });

  it('moves nothing more once the store is closing', async () => {
    const s = await alone('abcd' + 'e'.repeat(12), EAGER);
    s.send({ type: 'pageOpened' });
    await s.clock.advance(CALL_MS / 2);
    s.send({ type: 'closing' });
    await s.clock.advance(1000);
    expect([s.log.begin, s.log.tail]).toEqual([0, 4 * PAGE]);
  });

  it('reports a failed read once, does not try again at once, and lives on', async () => {
    const s = await alone('abcd'.repeat(4), EAGER);
    s.disk.failing.add('read');
    s.send({ type: 'pageOpened' });
    await s.clock.advance(1000);
    expect(s.events()).toMatchObject([{ type: 'error', error: { code: 'IO' } }]);
    s.disk.failing.clear();
    s.compact(PAGE);
    await s.clock.advance(1000);
    expect([s.replies, s.errors]).toEqual([[PAGE], []]);
  });
});
