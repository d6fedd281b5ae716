import { type Observable, Subscription } from 'rxjs';
import { backgroundScheduler, inMicrotask, messageOf, realScheduler } from '../../core/internal.js';

/** A stream's last value, or its error. */
export interface Latest<T> {
  readonly value: T | undefined;
  readonly loading: boolean;
  readonly error: Error | undefined;
}

/** The state before the first value. */
export const LOADING: Latest<never> = Object.freeze({
  value: undefined,
  loading: true,
  error: undefined,
});

/** React does not say when it abandons a render, so what a render has subscribed lasts this long. */
const UNCOMMITTED_MS = 1000;

const NEVER_RENDERED =
  'A tidelog hook starts again at every render, so it stays loading. Its key, options or deps ' +
  'differ each time, as Date.now() or an object in deps does. Keep them in state or useMemo.';

/** The state after a failure. Whatever was thrown, its `error` is an `Error`. */
export function failed(cause: unknown): Latest<never> {
  const error = cause instanceof Error ? cause : new Error(messageOf(cause), { cause });
  return { value: undefined, loading: false, error };
}

/** A stream, in the form that `useSyncExternalStore` takes. */
export class LatestValue<T> {
  private latest: Latest<T> = LOADING;
  private subscription: Subscription | undefined;
  private releaseTimer: Subscription | undefined;
  private warningTimer: Subscription | undefined;
  private notify: (() => void) | undefined;

  /**
   * @param startsInRender Whether the first render subscribes, so that it has a value if one comes
   * at once. The commit takes over that subscription, so nothing is missed or read twice.
   */
  constructor(
    private readonly stream$: Observable<T>,
    private readonly startsInRender: boolean,
  ) {}

  /** React does not call this on a server. */
  readonly getSnapshot = (): Latest<T> => {
    if (this.startsInRender && !this.subscription) {
      this.connect();
      this.releaseTimer = backgroundScheduler.schedule(() => this.release(), UNCOMMITTED_MS);
    }
    return this.latest;
  };

  readonly subscribe = (notify: () => void): (() => void) => {
    this.releaseTimer?.unsubscribe();
    this.notify = notify;
    if (!this.subscription) this.connect();
    return () => {
      this.notify = undefined;
      // StrictMode subscribes again at once, which is no reason to read again.
      inMicrotask(() => this.notify || this.release());
    };
  };

  /** Cancels the warning that the result is never rendered. */
  markRendered(): void {
    this.warningTimer?.unsubscribe();
  }

  private connect(): void {
    // Assigned first, as a value that comes at once makes React ask for a snapshot.
    this.subscription = new Subscription();
    const subscription = this.stream$.subscribe({
      next: (value) => {
        const { loading, error, value: before } = this.latest;
        if (!loading && !error && Object.is(value, before)) return;
        this.show({ value, loading: false, error: undefined });
      },
      error: (error) => this.show(failed(error)),
    });
    this.subscription.add(subscription);
  }

  private show(latest: Latest<T>): void {
    // The first result causes a render. If the hook's options differ in it, the hook is loading
    // again, so React discards the render and this result is never shown.
    if (this.latest.loading && this.notify) {
      this.warningTimer = realScheduler.schedule(
        () => console.warn(NEVER_RENDERED),
        UNCOMMITTED_MS,
      );
    }
    this.latest = latest;
    this.notify?.();
  }

  private release(): void {
    this.warningTimer?.unsubscribe();
    this.subscription?.unsubscribe();
    this.subscription = undefined;
  }
}
