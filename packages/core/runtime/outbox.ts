import { Observable, Subject } from 'rxjs';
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
  private readonly subject = new Subject<T>();

  constructor(private readonly outbox: Outbox) {
    this.stream$ = new Observable<T>((subscriber) => {
      // What happened before the subscription is none of its business, even if still undelivered.
      const before = outbox.pushed;
      const subscription = this.subject.subscribe({
        next: (value) => outbox.current > before && subscriber.next(value),
        complete: () => subscriber.complete(),
      });
      this.observed = this.subject.observed;
      return () => {
        subscription.unsubscribe();
        this.observed = this.subject.observed;
      };
    });
  }

  publish(value: T): void {
    if (this.observed) this.outbox.push(() => this.subject.next(value));
  }

  /** For a value that takes user code to make. `undefined` publishes nothing. */
  publishLater(make: () => T | undefined): void {
    this.outbox.push(() => {
      const value = this.observed ? make() : undefined;
      if (value !== undefined) this.subject.next(value);
    });
  }

  complete(): void {
    this.outbox.push(() => this.subject.complete());
  }
}
