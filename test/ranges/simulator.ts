// One seeded history of a range cache: sessions of overlapping calls, each ended by a crash.

import { AssertionError } from 'node:assert';
import { type Fault, faultyDevice } from 'tidelog/devices/testing';
import { openRangeCache, type RangeCache } from 'tidelog/ranges';
import { ManualClock } from '../support/manual-clock.js';
import { seededRandom } from '../support/random.js';
import { damageFile, DAMAGE_KINDS } from './damage.js';
import { bytesOf, CELL_BYTES, CELLS, History } from './history.js';
import { RemoteHistory } from './remote-history.js';

const SESSIONS = 12;

/** Throws if a promise is broken. Gives counts of what happened. */
export async function simulateRanges({
  seed,
  trace,
}: {
  seed: number;
  trace?: (line: string) => void;
}): Promise<{ tally: Record<string, number> }> {
  const random = seededRandom(seed);
  const below = (limit: number): number => Math.floor(random() * limit);
  const pick = <T>(choices: readonly T[]): T => choices[below(choices.length)];
  const tally: Record<string, number> = {};
  const note = (what: string): void => void (tally[what] = (tally[what] ?? 0) + 1);
  const histories = [new History('a'), new History('b')];
  const scheduler = new ManualClock();
  const limits = pick([{}, {}, { maxSize: '16 KiB' }, { maxSize: '32 KiB' }, { expiry: 300 }]);
  // A `maxSize` that comes later makes the cache move to smaller segments.
  const firstLimitedSession = pick([1, 3, 5]);
  const mayEvict = Object.keys(limits).length > 0;
  let [callsLeft, fault, mayLose, puts] = [Infinity, 'kill' as Fault, false, 0];
  const remote = new RemoteHistory(!mayEvict);
  let hasFaulted = false;
  let device = faultyDevice({
    seed,
    blocking: random() < 0.5,
    maxDelayTurns: below(2),
    fault({ method, file }) {
      const isDue = callsLeft-- === 0 && method !== 'unlock';
      trace?.(`  ${method} ${file ?? ''} ${isDue ? fault : ''}`);
      hasFaulted ||= isDue;
      return isDue ? fault : undefined;
    },
  });

  const unlessFaulted = (error: unknown): undefined => {
    if (!hasFaulted || error instanceof AssertionError) throw error;
  };

  async function act(cache: RangeCache): Promise<void> {
    const history = pick(histories);
    const first = below(CELLS);
    const count = 1 + below(Math.min(CELLS - first, pick([4, 30, CELLS])));
    const [offset, length] = [first * CELL_BYTES, count * CELL_BYTES];
    const kind = pick([
      'put',
      'put',
      'put',
      'put',
      'put',
      'delete',
      'delete',
      'get',
      'compact',
      'url',
      'url',
    ] as const);
    trace?.(`${kind} ${history.name}, cells ${first} to ${first + count}, after put ${puts}`);
    scheduler.advance(below(60));
    if (kind === 'compact') await cache.compact();
    else if (kind === 'url') await remote.read(cache, first, random() < 0.3, () => !hasFaulted);
    else if (kind === 'get') await cache.get(history.name, offset, length);
    else if (kind === 'delete')
      await cache.delete(history.name, offset, length).then(history.begin(first, count, 0));
    else
      await cache
        .put(history.name, offset, bytesOf(first, count, ++puts))
        .then(history.begin(first, count, puts));
  }

  async function runSession(session: number): Promise<void> {
    fault = pick(['kill', 'kill', 'powerLoss', 'powerLoss', 'fail'] as const);
    callsLeft = session === SESSIONS ? Infinity : below(pick([60, 200, 400]));
    hasFaulted = false;
    const options = {
      device,
      scheduler,
      memorySize: '16 KiB',
      maxGarbageRatio: 0.5,
      ...(session >= firstLimitedSession && limits),
    };
    const cache = await openRangeCache(options).catch(unlessFaulted);
    if (!cache) return note('range caches that crashed while opening');
    cache.events$.subscribe(({ type }) => note(`range ${type} events`));
    const results = await Promise.all(
      histories.map(({ name }) => cache.get(name, 0, CELLS * CELL_BYTES)),
    ).catch(unlessFaulted);
    const opensOffline = await remote.checkOffline(cache, mayLose).catch(unlessFaulted);
    if (opensOffline) note('remote files opened offline');
    if (results && opensOffline !== undefined) {
      histories.forEach((history, i) => history.check(results[i], mayLose, mayEvict));
      mayLose = false;
      const caller = async (): Promise<void> => {
        for (let left = below(16); left > 0 && !hasFaulted; left--)
          await act(cache).catch(unlessFaulted);
      };
      await Promise.all([caller(), caller()]);
    }
    if (!hasFaulted && random() < 0.6) device.crash(fault === 'powerLoss' ? fault : 'kill');
    hasFaulted ||= device.crashed;
    await cache.close().catch(unlessFaulted);
  }

  async function damageOneFile(): Promise<void> {
    await device.lock();
    const names = (await device.list()).sort();
    const [file, kind] = [pick(names), pick(Object.keys(DAMAGE_KINDS))];
    trace?.(`${file} suffers ${kind}`);
    if (file) await damageFile(device, file, kind, random());
    await device.unlock();
    mayLose = true;
    note('range files damaged');
  }

  try {
    for (let session = 1; session <= SESSIONS; session++) {
      await runSession(session);
      if (hasFaulted) note('crashes');
      mayLose ||= hasFaulted && fault !== 'kill';
      const wasClean = !hasFaulted;
      callsLeft = Infinity;
      // After a close, even a power loss must take nothing.
      device.crash(wasClean ? 'powerLoss' : 'kill');
      device = device.restart();
      if (!mayLose && random() < 0.3) await damageOneFile();
    }
  } catch (cause) {
    const replay = `Replay it with: npm run soak -- --seed ${seed}`;
    throw new Error(
      `Seed ${seed} failed for the range cache: ${(cause as Error).message}\n${replay}`,
      { cause },
    );
  }
  return { tally };
}
