import { Subscription, take } from 'rxjs';
import type { KeyState, Position } from '../../core/internal.js';
import { DeadlineTimer } from '../base/deadline-timer.js';
import type { ChangeListener, RoutedWrite } from './change-router.js';
import type { LiveContext } from './hub.js';
import { MAX_OUTDATED_READS, PendingRead, type Source } from './source.js';

/** What a key holds at one moment. `value` is `undefined` if it is absent. */
export interface KeySnapshot<V> {
  readonly value: V | undefined;
  readonly expiresAt: number;
}

const ABSENT: KeySnapshot<never> = { value: undefined, expiresAt: Infinity };

/** One key, kept up to date. Unlike a window, it does not need the store to sort its keys. */
export class KeySource<K, V> implements Source<KeySnapshot<V>>, ChangeListener<K, V> {
  /** It stays after it has expired, so that an earlier time can still be asked about. */
  private state: KeySnapshot<V> = ABSENT;
  private read: PendingRead<RoutedWrite<K, V>> | undefined;
  private observation = Subscription.EMPTY;
  /** Whether the key has yet to be read: at first, and after a trim. */
  private isStale = true;
  /** Reads since a snapshot was last used. */
  private reloads = 0;
  private readonly expiryTimer: DeadlineTimer;

  constructor(
    private readonly context: LiveContext<K, V>,
    private readonly key: K,
    readonly id: Position,
  ) {
    this.expiryTimer = new DeadlineTimer(context.internals.scheduler, context.requestUpdate);
    context.router.listeners.add(this);
    context.router.watchId(id, this);
  }

  get reading(): Promise<void> | undefined {
    return this.read?.ended;
  }

  refresh(): void {
    if (this.read || !this.isStale) return;
    const { internals, fail } = this.context;
    const read = (this.read = new PendingRead());
    this.observation = internals
      .observe(this.key)
      .pipe(take(1))
      .subscribe({ next: (stored) => this.finishRead(read, stored), error: fail });
  }

  snapshot(now: number, toleratesTrims = false): KeySnapshot<V> | undefined {
    if (this.isStale && !(toleratesTrims && this.reloads >= MAX_OUTDATED_READS)) return undefined;
    return this.state.expiresAt > now ? this.state : ABSENT;
  }

  markUsed(): void {
    this.reloads = 0;
  }

  dispose(): void {
    this.read = undefined;
    this.observation.unsubscribe();
    this.expiryTimer.set(Infinity);
    this.context.router.listeners.delete(this);
    this.context.router.unwatchId(this.id, this);
  }

  onWrite(write: RoutedWrite<K, V>): void {
    if (!this.context.router.listeners.has(this)) return;
    this.read?.writes.set(write.id, write);
    this.setState(write.entry ? { value: write.entry[1], expiresAt: write.expiresAt } : ABSENT);
  }

  onLoss(type: 'clear' | 'trim'): void {
    this.read?.noteLoss(type);
    this.isStale = type === 'trim' || this.read !== undefined;
    this.setState(type === 'clear' ? ABSENT : this.state);
  }

  private finishRead(read: PendingRead<RoutedWrite<K, V>>, stored: KeyState<V>): void {
    if (read !== this.read) return;
    this.read = undefined;
    this.reloads++;
    this.isStale = read.wasTrimmed;
    const isOutdated = read.wasCleared || read.writes.size > 0;
    this.setState(isOutdated ? this.state : this.toSnapshot(stored));
    read.end();
  }

  /** A value that has been read again stays the object that users already have, if it is equal. */
  private toSnapshot(stored: KeyState<V>): KeySnapshot<V> {
    if (!stored) return ABSENT;
    const { value: old } = this.state;
    const { value, expiresAt = Infinity } = stored;
    const isSame = old !== undefined && this.context.internals.queries.isSameValue(old, value);
    return { value: isSame ? old : value, expiresAt };
  }

  private setState(state: KeySnapshot<V>): void {
    this.state = state;
    this.expiryTimer.set(state.expiresAt);
    this.context.requestUpdate();
  }
}
