import type { Subscriber } from 'rxjs';
import type { Change, StoredValue } from '../../core/index.js';
import { nextTurn, type StoreInternals } from '../../core/internal.js';
import { isClosing } from '../base/observable-store.js';
import { DeadlineTimer } from '../base/deadline-timer.js';
import { passes, type Query } from './query.js';
import { ResultSet, type Row } from './result-set.js';

/** One subscription to `watchAll`: merges listings with the changes that overlap them. */
export class MapWatcher<K, V> {
  private readonly result = new ResultSet<K, V>();
  private readonly expiryTimer: DeadlineTimer;
  private readonly matches: (key: K) => boolean;
  /** While a listing runs, the keys that have been written since it began or that it has found again. */
  private upToDate: Set<unknown> | undefined;
  /** Whether a listing has found the rows, and no write has been missed since. */
  private isLoaded = false;
  private needsListing = false;
  private isUpdateScheduled = false;

  constructor(
    private readonly internals: StoreInternals<K, V>,
    private readonly subscriber: Subscriber<ReadonlyMap<K, V>>,
    private readonly prefix: unknown,
    private readonly where: Query<K, V>['where'],
  ) {
    this.matches = prefix === undefined ? () => true : internals.matcher(prefix);
    this.expiryTimer = new DeadlineTimer(internals.scheduler, () => this.scheduleUpdate());
    subscriber.add(() => this.expiryTimer.set(Infinity));
  }

  /** The first listing finds the rows. A later one only finds which of them a trim has left. */
  list(): void {
    const { internals, result, subscriber } = this;
    const upToDate = (this.upToDate = new Set());
    const isWanted = (): boolean => this.upToDate === upToDate && !subscriber.closed;
    this.needsListing = false;
    const listing = internals.visit(this.prefix, (key, stored) => {
      if (!isWanted()) return false;
      const id = internals.identify(key);
      if (!this.isLoaded) {
        const row = this.rowOf(key, this.reuseShown(id, stored));
        if (row && isWanted() && !upToDate.has(id)) result.put(id, row);
      } else if (result.has(id)) {
        upToDate.add(id);
      }
      return true;
    });
    listing.then(
      () => {
        if (!isWanted()) return;
        if (this.isLoaded) result.keepOnly((id) => upToDate.has(id));
        this.endListing();
      },
      (error: unknown) => isClosing(error) || subscriber.error(error),
    );
  }

  /** After missed writes, any row may be wrong. Nothing is emitted until all are read again. */
  reload(): void {
    this.isLoaded = false;
    this.result.keepOnly(() => false);
    this.list();
  }

  /** Applies a change. It is newer than whatever a running listing finds for its key. */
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
      const id = this.internals.identify(change.key);
      this.upToDate?.add(id);
      this.result.put(id, change.type === 'set' ? this.rowOf(change.key, change) : undefined);
    }
    this.scheduleUpdate();
  }

  /** Emits the result, if it is loaded and has changed. */
  publish(): void {
    if (!this.isLoaded || this.subscriber.closed) return;
    const map = this.result.take(this.internals.scheduler.now());
    this.expiryTimer.set(this.result.nextExpiry);
    if (map) this.subscriber.next(map);
  }

  private rowOf(key: K, stored: StoredValue<V>): Row<K, V> | undefined {
    const { value, expiresAt = Infinity } = stored;
    return passes(this.where, value, key) ? { key, value, expiresAt } : undefined;
  }

  /** A value that has been read again stays the object that users already have, if it is equal. */
  private reuseShown(id: unknown, stored: StoredValue<V>): StoredValue<V> {
    const value = this.result.shownValue(id);
    const isSame = value !== undefined && this.internals.queries.isSameValue(value, stored.value);
    return isSame ? { ...stored, value } : stored;
  }

  private endListing(): void {
    this.upToDate = undefined;
    this.isLoaded = true;
    this.scheduleUpdate();
  }

  /** A batch's changes arrive in one synchronous run, so the update sees all of them or none. */
  private scheduleUpdate(): void {
    if (this.isUpdateScheduled) return;
    this.isUpdateScheduled = true;
    void nextTurn().then(() => {
      this.isUpdateScheduled = false;
      this.publish();
      if (!this.needsListing || this.upToDate || this.subscriber.closed) return;
      if (this.result.size > 0) this.list();
      else this.needsListing = false;
    });
  }
}
