import type { CommitPoint, Session, Store } from 'tidelog';
import type { Feature } from '../feature.js';
import { Mismatch } from '../journal.js';
import type { Life } from '../life.js';

const NAMES = ['a', 'b', 'c'];
const SPARE_NAMES = 32;
const SUMS = Array.from({ length: 7 }, (_, i) => `sum${i}`);
/** Written together with sums that are right. If it has gone, the store was cleared since. */
const INTACT = 'sums intact';

interface Counter {
  readonly session: Session<string, unknown, number, unknown>;
  /** The serials to replay, and the one to go on with after them. */
  readonly owed: number[];
  next: number;
  /** The serials of pending calls that the device has failed, in the order of failure. */
  readonly failed: number[];
}

/** The replayable input. Amounts are scattered, so that no loss is hidden by a repeat. */
function inputOf(source: number, serial: number): [key: string, amount: number] {
  const bits = Math.imul(serial * NAMES.length + source + 1, 0x9e3779b1) >>> 0;
  return [SUMS[bits % SUMS.length], bits + 1];
}

const serialsIn = ({ untilSerial, excluded }: CommitPoint) =>
  Array.from({ length: untilSerial + 1 }, (_, i) => i).filter((i) => !excluded.includes(i));

function sumsAt(points: CommitPoint[]): Map<string, number> {
  const sums = new Map(SUMS.map((key) => [key, 0]));
  points.forEach((point, source) => {
    for (const [key, amount] of serialsIn(point).map((serial) => inputOf(source, serial))) {
      sums.set(key, sums.get(key) + amount);
    }
  });
  return sums;
}

/** Named sessions that add an input into shared sums, and resume from their commit points. */
export const sessions: Feature = (run) => {
  // They double the cost of a history, so only some have them.
  if (run.plan.seed % 4 !== 0) return {};
  const { dice } = run;
  let counters: Counter[] = [];
  /** The serials of each session that the store has called durable. */
  let promised: number[][] = [];

  function count(life: Life, source = dice.below(NAMES.length)) {
    const counter = counters[source];
    const { session, owed, failed } = counter;
    return life.call(`count ${NAMES[source]}`, async () => {
      for (let left = 1 + dice.below(8); left > 0; left--) {
        const serial = owed[0] ?? counter.next;
        session.rmw(...inputOf(source, serial), { serial });
        if (owed.shift() === undefined) counter.next++;
      }
      const called = serialsIn({ untilSerial: counter.next - 1, excluded: owed });
      const failedBefore = failed.length;
      const waitForCommit = dice.chance(0.15);
      const results = await session.completePending({ waitForCommit });
      for (const result of results) if ('error' in result) run.excuse(result.error);
      if (waitForCommit && !run.machine.isHurt) {
        const applied = called.filter((serial) => !failed.includes(serial, failedBefore));
        requireAll('after waitForCommit', applied, session.commitPoint);
      }
    });
  }

  /** A commit waits for the writes called before it, so those that it excludes come just after. */
  async function straddle(life: Life) {
    await run.actions.evict.act(life);
    const saved =
      run.actions[dice.pick(['commit', 'foldOver', 'snapshot', 'incremental'])].act(life);
    await Promise.all([saved, ...NAMES.map((_, source) => count(life, source))]);
  }

  function requireAll(when: string, serials: number[], point: CommitPoint) {
    const lost = serials.find((each) => each > point.untilSerial || point.excluded.includes(each));
    if (lost === undefined) return;
    throw new Mismatch(`Serial ${lost} is not in ${JSON.stringify(point)} ${when}.`);
  }

  /** With this many more names, marks hold only the commit points that have changed. */
  async function useSpareNames(store: Store<string, unknown>) {
    for (let i = 0; i < SPARE_NAMES; i++) {
      const session = store.session({}, { name: `spare ${i}` });
      if (session.commitPoint.untilSerial < 0) await session.readAsync(INTACT);
      await session.close();
    }
  }

  function dropSpare(life: Life) {
    const name = `spare ${dice.below(SPARE_NAMES)}`;
    return life.call(`dropSession ${name}`, () => life.store.dropSession(name));
  }

  async function opened(store: Store<string, unknown>) {
    counters = NAMES.map((name) => {
      const session = store.session({ update: (old: number, by: number) => old + by }, { name });
      const { untilSerial, excluded } = session.commitPoint;
      const counter: Counter = { session, owed: excluded, next: untilSerial + 1, failed: [] };
      // A failed call stays excluded until it is replayed, also in a store that resumes.
      session.completions$.subscribe((result) => {
        if (!('error' in result)) return;
        counter.failed.push(result.serial);
        counter.owed.push(result.serial);
        counter.owed.sort((a, b) => a - b);
      });
      return counter;
    });
    const points = counters.map(({ session }) => session.commitPoint);
    const mayHaveRolledBack = run.expected.length > 1;
    if (!mayHaveRolledBack) {
      promised.forEach((serials, i) => requireAll('after recovery', serials, points[i]));
    }

    if (run.plan.seed % 8 === 0) await useSpareNames(store);

    const sums = [...sumsAt(points)];
    const [intact, ...found] = await store.getMany([INTACT, ...SUMS]);
    if (!intact) {
      const entries = [...sums, [INTACT, true] as const];
      return store.batch(entries.map(([key, value]) => ({ type: 'set', key, value })));
    }
    const wrong = sums.find(([, sum], i) => found[i] !== sum);
    if (wrong) throw new Mismatch(`${wrong[0]} is not the sum at ${JSON.stringify(points)}.`);
    if (points.some(({ untilSerial }) => untilSerial >= 0)) run.count('resumes');
    if (points.some(({ excluded }) => excluded.length > 0)) run.count('resumes with replays');
  }

  return {
    actions: {
      count: { weight: 6, act: count },
      straddle: { weight: 2, act: straddle },
      dropSession: { weight: 1, act: dropSpare },
    },
    excuses: (key) => key === INTACT || SUMS.includes(key),
    opened,
    async closed() {
      promised = counters.map(({ session }) => serialsIn(session.commitPoint));
    },
  };
};
