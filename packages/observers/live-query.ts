import type { Subscriber } from 'rxjs';
import type { Change, StoredValue } from '../core/index.js';
import { nextTurn, type StoreInternals } from '../core/internal.js';
import { Alarm } from './alarm.js';
import { isClosing } from './closing.js';
import { passes, type Query } from './query.js';
import { ResultSet, type Row } from './result-set.js';

/** One subscription to `watchAll`: merges listings with the changes that overlap them. */
export class LiveQuery<K, V> {
  private readonly result = new ResultSet<K, V>();
  private readonly expiry: Alarm;
  private readonly matches: (key: K) => boolean;
  /** While a listing runs, the keys that a change has settled or that it has found again. */
  private settled: Set<unknown> | undefined;
  /** Whether the first listing is over, so that the result lacks nothing. */
  private isWhole = false;
  private needsListing = false;
  private isTurnDue = false;

  constructor(
    private readonly hooks: StoreInternals<K, V>,
    private readonly subscriber: Subscriber<ReadonlyMap<K, V>>,
    private readonly prefix: unknown,
    private readonly where: Query<K, V>['where'],
  ) {
    this.matches = prefix === undefined ? () => true : hooks.matcher(prefix);
    this.expiry = new Alarm(hooks.scheduler, () => this.askForTurn());
    subscriber.add(() => this.expiry.set(Infinity));
  }

  /** The first listing finds the rows. A later one only finds which of them a trim has left. */
  list(): void {
    const { hooks, result, subscriber } = this;
    const settled = (this.settled = new Set());
    const isWanted = (): boolean => this.settled === settled && !subscriber.closed;
    this.needsListing = false;
    const listing = hooks.visit(this.prefix, (key, held) => {
      if (!isWanted()) return false;
      const id = hooks.identify(key);
      if (!this.isWhole) {
        const row = this.rowOf(key, held);
        if (row && isWanted() && !settled.has(id)) result.put(id, row);
      } else if (result.has(id)) {
        settled.add(id);
      }
      return true;
    });
    listing.then(
      () => {
        if (!isWanted()) return;
        if (this.isWhole) result.keepOnly((id) => settled.has(id));
        this.endListing();
      },
      (error: unknown) => isClosing(error) || subscriber.error(error),
    );
  }

  /** Takes in a change. It is newer than anything that a running listing has to say of its key. */
  apply(change: Change<K, V>): void {
    if (change.type === 'clear') {
      this.result.keepOnly(() => false);
      return this.endListing();
    }
    if (change.type === 'trim') {
      // A running listing is left to finish, or constant trims would keep it from ever doing so.
      this.needsListing = true;
    } else {
      if (!this.matches(change.key)) return;
      const id = this.hooks.identify(change.key);
      this.settled?.add(id);
      this.result.put(id, change.type === 'set' ? this.rowOf(change.key, change) : undefined);
    }
    this.askForTurn();
  }

  /** Emits the result, if it is whole and has changed. */
  publish(): void {
    if (!this.isWhole || this.subscriber.closed) return;
    const map = this.result.take(this.hooks.scheduler.now());
    this.expiry.set(this.result.nextExpiry);
    if (map) this.subscriber.next(map);
  }

  private rowOf(key: K, held: StoredValue<V>): Row<K, V> | undefined {
    const { value, expiresAt = Infinity } = held;
    return passes(this.where, value, key) ? { key, value, expiresAt } : undefined;
  }

  private endListing(): void {
    this.settled = undefined;
    this.isWhole = true;
    this.askForTurn();
  }

  /** A batch's changes all arrive in one turn, so the next turn sees none of it or all. */
  private askForTurn(): void {
    if (this.isTurnDue) return;
    this.isTurnDue = true;
    void nextTurn().then(() => {
      this.isTurnDue = false;
      this.publish();
      if (!this.needsListing || this.settled || this.subscriber.closed) return;
      if (this.result.size > 0) this.list();
      else this.needsListing = false;
    });
  }
}
