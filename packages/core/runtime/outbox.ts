import { Observable, type Subscriber } from 'rxjs';
import { reportLater } from './event-loop.js';
import { Queue } from './queue.js';

/**
 * What users' subscribers are yet to be told, in one order for all of them. It is emptied between
 * operations, so it holds what one operation and the subscribers' own writes have caused.
 */
export class Outbox {
  pushed = 0;
  /** The number of the notice being delivered, counted from 1. */
  current = 0;
  private readonly notices = new Queue<() => void>();
  private delivering = false;

  get isEmpty(): boolean {
    return this.current === this.pushed;
  }

  push(notice: () => void): void {
    this.pushed++;
    this.notices.push(notice);
  }

  deliver(): void {
    if (this.delivering) return;
    this.delivering = true;
    while (!this.isEmpty) {
      this.current++;
      try {
        this.notices.shift()!();
      } catch (error) {
        reportLater(error);
      }
    }
    this.delivering = false;
  }
}

/** A stream for users, fed through an outbox. Publishers look at `observed` first. */
export class Topic<T> {
  observed = false;
  readonly stream$: Observable<T>;
  /** With each, how many notices were pushed before it subscribed. It does not receive those. */
  private readonly subscribers = new Map<Subscriber<T>, number>();
  /** The same as a list, which is quicker to go through. Made again after a change. */
  private subscriberList: [Subscriber<T>, number][] | undefined;
  private isComplete = false;

  /** @param onSubscribers Called whenever a subscriber comes or goes. */
  constructor(
    private readonly outbox: Outbox,
    onSubscribers?: () => void,
  ) {
    const changed = (): void => {
      this.subscriberList = undefined;
      this.observed = this.subscribers.size > 0;
      onSubscribers?.();
    };
    this.stream$ = new Observable<T>((subscriber) => {
      if (this.isComplete) return subscriber.complete();
      this.subscribers.set(subscriber, outbox.pushed);
      changed();
      return () => {
        this.subscribers.delete(subscriber);
        changed();
      };
    });
  }

  publish(value: T): void {
    if (this.observed) this.outbox.push(() => this.emit(value));
  }

  /** For a value that takes user code to make. `undefined` publishes nothing. */
  publishLater(make: () => T | undefined): void {
    this.outbox.push(() => {
      const value = this.observed ? make() : undefined;
      if (value !== undefined) this.emit(value);
    });
  }

  complete(): void {
    this.outbox.push(() => {
      this.isComplete = true;
      for (const subscriber of this.subscribers.keys()) subscriber.complete();
    });
  }

  private emit(value: T): void {
    const { current } = this.outbox;
    for (const each of (this.subscriberList ??= [...this.subscribers])) {
      if (current > each[1]) each[0].next(value);
    }
  }
}
