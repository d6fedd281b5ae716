import type { Change, Key, LogRecord, Options, Store } from 'tidelog';
import { nextTurn } from '../../dist/core/internal.js';
import { ManualClock } from '../support/manual-clock.js';
import { check, checkSame, fingerprint } from './fingerprint.js';
import { INDEXES } from './indexes.js';
import { Model } from './model.js';

export type AnyStore = Store<Key, unknown>;

/** Where a history runs. */
export interface Ground {
  /** Opens the same storage each time, with these options added to its own. */
  open(options: Options<Key, unknown>): Promise<AnyStore>;
  /** If not, a blocking call may refuse with `WOULD_BLOCK`. */
  readonly canBlock: boolean;
}

/** One step of a history. Its text is what a failure prints. */
export interface Command {
  /** Gives no promise unless it waits, so that unawaited calls really are made in one tick. */
  run(world: World): Promise<unknown> | undefined | void;
  toString(): string;
}

/** A store, its model, and what is under way in it. */
export class World {
  store!: AnyStore;
  /** Every third open leaves them out, so that they have to catch up at the next. */
  hasIndexes = false;
  readonly clock = new ManualClock();
  readonly model = new Model(this.clock);
  /** Work that moves on only when asked to. Each call takes that many steps of it. */
  readonly paused = new Set<(steps: number) => Promise<void>>();

  private opens = 0;
  private readonly replica = new Model(this.clock);
  private readonly changes: Change<Key, unknown>[] = [];
  private readonly underWay: Promise<unknown>[] = [];
  private readonly failures: unknown[] = [];

  /** @param observed Subscribers take a store off its fastest paths, so both ways need testing. */
  constructor(
    readonly ground: Ground,
    private readonly observed: boolean,
  ) {}

  async open(options: Options<Key, unknown> = {}): Promise<void> {
    this.hasIndexes = ++this.opens % 3 !== 2;
    const own = { scheduler: this.clock, indexes: this.hasIndexes ? INDEXES : undefined };
    const store = (this.store = await this.ground.open({ ...options, ...own }));
    if (!this.observed) return;
    store.changes$.subscribe((change) => this.changes.push(change));
    store.events$.subscribe((event) => event.type === 'error' && this.failures.push(event.error));
    store.log.readOnly$.subscribe(this.expectRising('readOnly$'));
    store.log.evictions$.subscribe(this.expectRising('evictions$'));
    store.readCache?.evictions$.subscribe();
  }

  /** Closes with operations still in flight. */
  async close(): Promise<void> {
    for (const resume of this.paused) await resume(Infinity);
    await this.store.close();
    await this.settle();
  }

  /** Lets a call go on unawaited. Its failure is raised after a later command. */
  leave(call: Promise<unknown>): void {
    this.underWay.push(call.catch((error) => this.failures.push(error)));
  }

  /** Waits for every unawaited call. By then `changes$` must have told the whole story. */
  async settle(): Promise<void> {
    await Promise.all(this.underWay.splice(0));
    this.checkInvariants();
    if (!this.observed) return;
    for (const change of this.changes.splice(0)) this.replica.replay(change);
    for (const [id, { key }] of [...this.model.entries, ...this.replica.entries]) {
      const stateIn = (model: Model) => `${fingerprint(model.get(key))} to ${model.expiryOf(key)}`;
      checkSame(stateIn(this.replica), stateIn(this.model), `Replaying changes$ for ${id}`);
    }
  }

  /** Waits for the operations on keys only: listings, commits and compaction go on. */
  async drain(): Promise<void> {
    while (this.store.stats().pendingOperations > 0) await nextTurn();
  }

  /** An operation sees the time at which it applies, so none may be waiting when a key expires. */
  passTime(ms: number): Promise<void> | void {
    const { clock, model } = this;
    const pass = (): void => {
      clock.advance(ms);
      model.expire();
      this.replica.expire();
    };
    const expires = [...model.deadlines].some((time) => time <= clock.now() + ms);
    return expires ? this.drain().then(pass) : pass();
  }

  checkInvariants(): void {
    if (this.failures.length > 0) throw this.failures[0];
    const { beginAddress, headAddress, flushedAddress, readOnlyAddress, tailAddress } =
      this.store.log;
    const addresses = [beginAddress, headAddress, flushedAddress, readOnlyAddress, tailAddress];
    const rises = addresses.every((address, i) => address >= (addresses[i - 1] ?? 0));
    check(rises, `The log's addresses are out of order: ${addresses}.`);
  }

  private expectRising(name: string): (records: LogRecord<Key, unknown>[]) => void {
    let last = -1;
    return (records) => {
      for (const { address } of records) {
        if (address <= last) this.failures.push(new Error(`${name}: ${address} after ${last}.`));
        last = address;
      }
    };
  }
}
