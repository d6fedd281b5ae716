import type { Store } from 'tidelog';
import { feed, type FeedBatch } from 'tidelog/observers';
import type { Feature } from '../feature.js';
import { Mismatch, short, type State } from '../journal.js';
import type { Life } from '../life.js';
import type { Run } from '../run.js';
import { fingerprint } from '../values.js';

type Source = Store<string, unknown>;

/** A copy on another machine, which never crashes and knows the store only by its feed. */
class Replica {
  /** Its reading of the feed, if it is at one. */
  reading: Promise<unknown> | undefined;
  /** Whether a rollback may have cut its cursor off. */
  mayBeForked = false;
  private cursor: string | undefined;
  private readonly held = new Map<string, { print: string; expiresAt: number }>();

  constructor(private readonly run: Run) {}

  /** Reads some batches, dawdling between them so that the store gets ahead. */
  async read(store: Source, follow: boolean, batches = Infinity): Promise<void> {
    const { run } = this;
    try {
      for await (const batch of feed(store, { from: this.cursor ?? 'start', follow })) {
        this.apply(batch);
        if (--batches <= 0) break;
        if (run.dice.chance(0.5)) await run.host.turn(run.dice.below(6));
      }
    } catch (error) {
      if (error.code !== 'CURSOR_TRIMMED') throw error;
      const isForked = error.message.includes('rolled back');
      const hasCause = isForked ? this.mayBeForked : /compaction/.test(error.message);
      if (!hasCause) throw new Mismatch(`A good cursor was refused: ${error.message}`);
      run.count(isForked ? 'cursors rolled back' : 'cursors compacted');
      this.held.clear();
      this.cursor = undefined;
      // The store may have begun to close meanwhile.
      await this.read(store, follow, batches).catch((again) => {
        if (again.code !== 'CLOSED') throw again;
      });
    }
  }

  check(state: State): void {
    const now = this.run.clock.now();
    for (const key of new Set([...state.keys(), ...this.held.keys()])) {
      const held = this.held.get(key);
      const print = held && held.expiresAt > now ? held.print : undefined;
      if (print === state.get(key)) continue;
      throw new Mismatch(`A replica has ${short(print)} in ${key}, not ${short(state.get(key))}.`);
    }
    this.run.count('replicas compared');
  }

  private apply({ changes, cursor }: FeedBatch<string, unknown>): void {
    this.run.note(`feed ${cursor} ${changes.map((each) => `${each.type} ${each['key']}`)}`);
    for (const change of changes) {
      if (change.type === 'set') {
        const { key, value, expiresAt = Infinity } = change;
        this.held.set(key, { print: fingerprint(value), expiresAt });
      } else if (change.type === 'delete') {
        this.held.delete(change.key);
      } else if (change.type === 'clear') {
        this.held.clear();
        this.run.count('replicas cleared');
      } else {
        throw new Mismatch(`The feed gave a change of type ${change.type}.`);
      }
    }
    this.cursor = cursor;
    this.mayBeForked = false;
  }
}

/**
 * Two replicas that follow the feed in fits and starts. One is compared with the store at every
 * open. The other may sleep through several, and so resume from an old cursor or in mid-listing.
 */
export const replicas: Feature = (run) => {
  // The sweep's time grows with the square of a history's calls. Other runs fail calls too.
  if (run.plan.failingCall !== undefined) return {};
  const { dice } = run;
  const all = [new Replica(run), new Replica(run)];

  /** Not one of the life's calls, which must all end while the store is open. */
  function read({ store }: Life, follow: boolean, batches?: number) {
    const replica = dice.pick(all);
    replica.reading ??= run
      .attempt('feed', () => replica.read(store, follow, batches))
      .then(() => (replica.reading = undefined));
  }

  async function opened(store: Source) {
    // Some features write as the store opens, to keys that the model's state leaves out.
    await store.commit();
    const state = new Map<string, string>();
    await store.forEach((value, key) => void state.set(key, fingerprint(value)));
    // Only a rollback adds a second period.
    for (const replica of all) replica.mayBeForked ||= run.expected.length > 1;
    for (const replica of dice.chance(0.4) ? all : [all[0]]) {
      await replica.read(store, false);
      replica.check(state);
    }
  }

  return {
    actions: {
      follow: { weight: 1, act: (life) => read(life, true) },
      catchUp: { weight: 1, act: (life) => read(life, false) },
      sip: { weight: 2, act: (life) => read(life, false, 1 + dice.below(3)) },
    },
    opened,
    async closed() {
      for (const replica of all) await replica.reading;
    },
  };
};
