import { Observable, type Subscriber } from 'rxjs';
import type { TidelogError } from '../base/errors.js';
import type { Audience, Outbox } from './outbox.js';

/** A stream for users, fed through an outbox. Publishers look at `observed` first. */
export class Topic<T> implements Audience {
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
    private readonly onSubscribers?: () => void,
  ) {
    this.stream$ = new Observable<T>((subscriber) => {
      if (this.isComplete) return subscriber.complete();
      this.subscribers.set(subscriber, outbox.pushed);
      this.changed();
      return () => {
        this.subscribers.delete(subscriber);
        this.changed();
      };
    });
  }

  /** @param bytes The memory that the value holds on to, if that can be much. */
  publish(value: T, bytes = 0): void {
    if (this.observed) this.outbox.push(() => this.emit(value), this, bytes);
  }

  /** For a value that takes user code to make. `undefined` publishes nothing, and a throw is an error. */
  publishLater(make: () => T | undefined, bytes: number): void {
    const deliver = (): void => {
      let value;
      try {
        value = this.observed ? make() : undefined;
      } catch (error) {
        const { current } = this.outbox;
        for (const [each, since] of [...this.subscribers]) if (current > since) each.error(error);
      }
      if (value !== undefined) this.emit(value);
    };
    this.outbox.push(deliver, this, bytes);
  }

  onOverflow(error: TidelogError): void {
    const failed = [...this.subscribers.keys()];
    this.subscribers.clear();
    this.changed();
    this.outbox.push(() => failed.forEach((subscriber) => subscriber.error(error)));
  }

  complete(): void {
    this.outbox.push(() => {
      this.isComplete = true;
      for (const subscriber of this.subscribers.keys()) subscriber.complete();
    });
  }

  private changed(): void {
    this.subscriberList = undefined;
    this.observed = this.subscribers.size > 0;
    this.onSubscribers?.();
  }

  private emit(value: T): void {
    const { current } = this.outbox;
    for (const each of (this.subscriberList ??= [...this.subscribers])) {
      if (current > each[1]) each[0].next(value);
    }
  }
}
