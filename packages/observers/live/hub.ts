import { Observable, type Subscriber, Subscription } from 'rxjs';
import { internalsOf, type StoreInternals } from '../../core/internal.js';
import { isClosing, isOpen, type ObservableStore } from '../base/observable-store.js';
import { ChangeRouter } from './change-router.js';
import { FlushQueue } from './flush-queue.js';

/** What the parts of one subscription work with. */
export interface LiveContext<K, V> {
  readonly internals: StoreInternals<K, V>;
  readonly router: ChangeRouter<K, V>;
  /** Asks for {@link LiveSubscription.update} to be called in the next flush. */
  readonly requestUpdate: () => void;
  /** Fails this subscription and no other. A read that `close` has refused completes it. */
  readonly fail: (error: unknown) => void;
}

/** One subscription to a live query of any kind. */
export interface LiveSubscription {
  /** Starts the first read. */
  start(): void;
  /** Emits if the result has changed and is known, and reads what is missing. */
  update(): void;
}

/** What a store's live queries share. It subscribes to `changes$` once, while there are any. */
class Hub<K, V> {
  readonly router: ChangeRouter<K, V>;
  readonly flushQueue = new FlushQueue();
  /** Each subscriber, with the function that updates it. */
  private readonly subscribers = new Map<Subscriber<never>, () => void>();
  private changes = Subscription.EMPTY;

  constructor(private readonly store: ObservableStore<K, V>) {
    this.router = new ChangeRouter(internalsOf(store).queries);
  }

  add(subscriber: Subscriber<never>, update: () => void): void {
    const { subscribers } = this;
    subscribers.set(subscriber, update);
    subscriber.add(() => {
      subscribers.delete(subscriber);
      if (subscribers.size === 0) this.changes.unsubscribe();
    });
    if (subscribers.size > 1) return;
    this.changes = this.store.changes$.subscribe({
      next: (change) => {
        try {
          this.router.route(change);
        } catch (error) {
          this.failAll(error);
        }
      },
      error: (error) => this.failAll(error),
      complete() {
        for (const [each, updateLast] of [...subscribers]) {
          updateLast();
          each.complete();
        }
      },
    });
  }

  private failAll(error: unknown): void {
    for (const subscriber of [...this.subscribers.keys()]) subscriber.error(error);
  }
}

const hubs = new WeakMap<object, unknown>();

function hubOf<K, V>(store: ObservableStore<K, V>): Hub<K, V> {
  const internals = internalsOf(store);
  if (!hubs.has(internals)) hubs.set(internals, new Hub(store));
  return hubs.get(internals) as Hub<K, V>;
}

/** The observable of a live query of any kind. It completes when the store closes. */
export function liveObservable<K, V, T>(
  store: ObservableStore<K, V>,
  create: (context: LiveContext<K, V>, subscriber: Subscriber<T>) => LiveSubscription,
): Observable<T> {
  return new Observable<T>((subscriber) => {
    const internals = internalsOf(store);
    internals.checkOpen();
    const hub = hubOf(store);
    const requestUpdate = (): void => hub.flushQueue.add(update);
    function fail(error: unknown): void {
      if (isClosing(error) && !isOpen(store)) subscriber.complete();
      else subscriber.error(error);
    }
    function update(): void {
      try {
        if (!subscriber.closed) live.update();
      } catch (error) {
        fail(error);
      }
    }
    const live = create({ internals, router: hub.router, requestUpdate, fail }, subscriber);
    // Before the first read, or a write that lands during it would be missed.
    hub.add(subscriber, update);
    live.start();
  });
}
