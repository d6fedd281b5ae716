// Random writes against many live queries. LIVE_SEED replays one history, and LIVE_RUNS runs more.

import { isDeepStrictEqual } from 'node:util';
import type { Observable } from 'rxjs';
import { compareKeys, type KeyPart, type Write } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { liveCount, liveQuery, liveRead } from 'tidelog/observers';
import { expect, test } from 'vitest';
import { nonBlocking, slow } from '../support/devices.js';
import { seededRandom } from '../support/random.js';
import { TINY } from '../support/stores.js';
import { openStill, range, stubFrames, turns, until } from './observing.js';

interface Item {
  /** No two writes have the same. */
  serial: number;
  rank: number;
  tags: number[];
  next: string;
  padding: string;
}

type State = Map<string, Item>;
type Entry = [string, Item];

const { LIVE_SEED, LIVE_RUNS = '8' } = process.env;
const SEEDS = LIVE_SEED ? [Number(LIVE_SEED)] : range(Number(LIVE_RUNS));
const KEYS = 150;
const STEPS = 250;
const keyOf = (n: number) => `k${String(n).padStart(3, '0')}`;

/** What a query must give, worked out without the store. */
function select(state: State, options: any): Entry[] {
  const { index, gte, lt, where, reverse, offset = 0, limit = Infinity } = options;
  const sign = reverse ? -1 : 1;
  const isInRange = (at: KeyPart) =>
    (gte === undefined || compareKeys(at, gte) >= 0) &&
    (lt === undefined || compareKeys(at, lt) < 0);
  return [...state]
    .flatMap(([key, item]) => {
      const all: KeyPart[] = index === 'tag' ? item.tags : index ? [item.rank] : [key];
      const [first] = all.filter(isInRange).sort((a, b) => sign * compareKeys(a, b));
      return first === undefined || where?.(item) === false ? [] : [{ first, key, item }];
    })
    .sort((a, b) => sign * (compareKeys(a.first, b.first) || compareKeys(a.key, b.key)))
    .slice(offset, offset + limit)
    .map(({ key, item }) => [key, item]);
}

/** As much of a `LiveReader` as the programs below use. */
const readerOf = (state: State) => ({
  get: (key: string) => state.get(key),
  has: (key: string) => state.has(key),
  getMany: (keys: string[]) => keys.map((key) => state.get(key)),
  query: (options: object) => ({
    toArray: () => select(state, options),
    count: () => select(state, options).length,
    keys: () => select(state, options).map(([key]) => key),
  }),
});

/** Functions for `liveRead`, whose later reads depend on their earlier ones. */
const PROGRAMS = [
  async (read: any, _options: object, start: string) => {
    const path = [];
    for (let item = await read.get(start); item && path.length < 4;) {
      path.push(item.serial);
      item = await read.get(item.next);
    }
    return path;
  },
  async (read: any, options: object) => {
    const entries = await read.query({ ...options, limit: 5 }).toArray();
    return [entries, await read.getMany(entries.map(([, item]: Entry) => item.next))];
  },
  async (read: any, options: object, start: string) => {
    const rank = (await read.get(start))?.rank ?? 0;
    const above = await read.query({ index: 'rank', gte: rank }).count();
    const where = (item: Item) => item.rank % 5 === rank % 5;
    return [rank, above, await read.query({ ...options, where, limit: 3 }).toArray()];
  },
  async (read: any, options: object, start: string) => {
    const keys = [];
    for await (const key of read.query(options).keys()) if (keys.push(key) === 6) break;
    return [keys, await read.has(start)];
  },
];

interface Watcher {
  name: string;
  expected(state: State): unknown;
  /** The latest state when it subscribed. */
  since: number;
  emissions: { value: any; latest: number }[];
  stop(): void;
}

test.each(SEEDS)('every emission is the model at some moment, with seed %i', async (seed) => {
  const random = seededRandom(seed);
  const below = (n: number) => Math.floor(random() * n);
  const pick = <T>(...choices: T[]) => choices[below(choices.length)];
  if (seed % 2) stubFrames();
  const slowDevice = slow(memoryDevice(), { seed });
  const { store, clock } = await openStill({
    ...TINY,
    memorySize: seed % 8 < 6 ? '16 KiB' : '1 MiB',
    device: seed % 8 < 4 ? nonBlocking(slowDevice) : slowDevice,
    indexes: { rank: 'rank', tag: { each: 'tags' } },
    expireOnTime: seed % 3 === 0,
  });

  const history: State[] = [new Map()];
  const expiries = new Map<string, number>();
  const watchers: Watcher[] = [];
  const stopped: Watcher[] = [];
  const errors: unknown[] = [];
  const background: Promise<unknown>[] = [];
  let serial = 0;
  let hasTrimmed = false;

  function nextState(): State {
    history.push(new Map(history.at(-1)));
    return history.at(-1)!;
  }

  function randomWrite(key = keyOf(below(KEYS))): Write<string, Item> {
    if (below(5) === 0) return { type: 'delete', key };
    const tags = range(below(4)).map(() => below(12));
    const padding = 'x'.repeat(below(120));
    const value = { serial: serial++, rank: below(40), tags, next: keyOf(below(KEYS)), padding };
    const expiresAt = below(4) === 0 ? clock.now() + 1 + below(300) : undefined;
    return { type: 'set', key, value, expiresAt };
  }

  function write(writes: Write<string, Item>[]): Promise<void> {
    const state = nextState();
    for (const each of writes) {
      if (each.type === 'set') state.set(each.key, each.value);
      else state.delete(each.key);
      expiries.set(each.key, (each.type === 'set' && each.expiresAt) || Infinity);
    }
    const [first] = writes;
    if (writes.length !== 1) return store.batch(writes);
    if (first.type === 'delete') return store.delete(first.key);
    return store.set(first.key, first.value, { expiresAt: first.expiresAt });
  }

  function randomOptions() {
    const index = pick(undefined, 'rank', 'tag');
    const bound = (share: number) =>
      index ? Math.floor(share * (index === 'tag' ? 12 : 40)) : keyOf(Math.floor(share * KEYS));
    return {
      index,
      gte: pick(undefined, bound(random() / 2)),
      lt: pick(undefined, bound(0.5 + random() / 2)),
      where: pick(undefined, undefined, (item: Item) => item.serial % 3 !== 0),
      reverse: pick(false, true),
      offset: pick(0, 0, 0, 3),
      limit: pick(undefined, 1, 2, 5, 5, 20),
    };
  }

  function subscribe(): void {
    const options = randomOptions();
    const [program, start] = [pick(...PROGRAMS), keyOf(below(KEYS))];
    const [kind, stream$, expected] = pick<[string, Observable<unknown>, Watcher['expected']]>(
      ['liveQuery', liveQuery(store, options), (state) => select(state, options)],
      ['liveQuery', liveQuery(store, options), (state) => select(state, options)],
      ['liveCount', liveCount(store, options), (state) => select(state, options).length],
      [
        `liveRead ${PROGRAMS.indexOf(program)}`,
        liveRead(store, (read) => program(read, options, start)),
        (state) => program(readerOf(state), options, start),
      ],
    );
    const emissions: Watcher['emissions'] = [];
    const subscription = stream$.subscribe({
      next: (value) => emissions.push({ value, latest: history.length - 1 }),
      error: (error) => errors.push(error),
    });
    const name = `${kind} ${JSON.stringify(options)}`;
    const since = history.length - 1;
    watchers.push({ name, expected, since, emissions, stop: () => subscription.unsubscribe() });
  }

  async function trim(): Promise<void> {
    hasTrimmed = true;
    await Promise.all(background);
    const state = nextState();
    await store.log.shiftBegin(store.log.headAddress);
    for (const key of [...state.keys()]) if (!(await store.has(key))) state.delete(key);
  }

  async function step(): Promise<unknown> {
    const roll = below(100);
    if (roll < 45) return write([randomWrite()]);
    if (roll < 60) return write(range(2 + below(20)).map(() => randomWrite()));
    if (roll < 66) {
      const front = select(history.at(-1)!, { ...randomOptions(), limit: 25 });
      return write(front.map(([key]) => ({ type: 'delete', key })));
    }
    if (roll < 72) {
      clock.advance(1 + below(60));
      const state = nextState();
      for (const [key, time] of expiries) if (time <= clock.now()) state.delete(key);
      return;
    }
    if (roll < 88) return turns(1 + below(6));
    if (roll < 93) return subscribe();
    if (roll < 94) {
      stopped.push(...watchers.splice(below(watchers.length), 1));
      return stopped.at(-1)!.stop();
    }
    if (roll < 97) return store.log.flushAndEvict();
    if (roll < 99) return background.push(store.compact());
    if (below(2) && !hasTrimmed) return trim();
    nextState().clear();
    await store.clear();
    return write(range(KEYS).map((n) => randomWrite(keyOf(n))));
  }

  await write(range(KEYS).map((n) => randomWrite(keyOf(n))));
  range(14).forEach(subscribe);
  for (let i = 0; i < STEPS; i++) await step();
  await Promise.all(background);

  for (const { name, expected, emissions } of watchers) {
    const last = await expected(history.at(-1)!);
    await until(() => errors.length || isDeepStrictEqual(emissions.at(-1)?.value, last)).catch(() =>
      expect(emissions.at(-1)?.value, name).toEqual(last),
    );
  }
  expect(errors).toEqual([]);

  for (const { name, expected, since, emissions } of [...watchers, ...stopped]) {
    let moment = since;
    for (const [i, { value, latest }] of emissions.entries()) {
      while (moment <= latest && !isDeepStrictEqual(value, await expected(history[moment])))
        moment++;
      expect(moment, `emission ${i} of ${name}`).toBeLessThanOrEqual(latest);
      if (i === 0 || name.startsWith('liveRead')) continue;
      const before = emissions[i - 1].value;
      expect(isDeepStrictEqual(value, before), `a repeat of ${name}`).toBe(false);
      if (name.startsWith('liveCount')) continue;
      const shown = new Map(before.map((entry: Entry) => [entry[1].serial, entry]));
      const isKept = (entry: Entry) => (shown.get(entry[1].serial) ?? entry) === entry;
      expect(value.every(isKept), `the unwritten entries of ${name}`).toBe(true);
    }
  }
});
