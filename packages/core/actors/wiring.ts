import {
  type Observable,
  type SchedulerAction,
  type SchedulerLike,
  Subject,
  Subscription,
} from 'rxjs';
import type { Mailbox } from '../runtime/mailbox.js';
import type { Actor, Inbox, Message, MessageOf } from './messages.js';

/** Joins the actors: what one says, all may hear, through the mailbox and so one at a time. */
export class Wiring {
  private readonly subjects = new Map<Message['type'], Subject<Message>>();
  private readonly running = new Subscription();

  constructor(private readonly mailbox: Mailbox) {}

  readonly on: Inbox = <T extends Message['type']>(type: T) => {
    let subject = this.subjects.get(type);
    if (!subject) this.subjects.set(type, (subject = new Subject()));
    return subject as Observable<Message> as Observable<MessageOf<T>>;
  };

  /** Actors hear a message in the order they were started. */
  start(actor: Actor, onError: (error: unknown) => void): void {
    this.running.add(
      actor(this.on).subscribe({ next: (message) => this.send(message), error: onError }),
    );
  }

  send(message: Message): void {
    this.mailbox.post(() => this.subjects.get(message.type)?.next(message));
  }

  /** Sends from the middle of an operation: nothing is delivered until the operation has ended. */
  leave(message: Message): void {
    this.mailbox.leave(() => this.subjects.get(message.type)?.next(message));
  }

  /** A scheduler whose timers wake an actor through the mailbox, as a message does. */
  timers(scheduler: SchedulerLike): SchedulerLike {
    const { mailbox } = this;
    type Work<T> = (this: SchedulerAction<T>, state?: T) => void;
    const schedule = <T>(work: Work<T>, delay = 0, state?: T): Subscription =>
      scheduler.schedule<T | undefined>(
        function () {
          mailbox.post(() => work.call(this as SchedulerAction<T>, state));
        },
        delay,
        state,
      );
    return { now: () => scheduler.now(), schedule };
  }

  stop(): void {
    this.running.unsubscribe();
  }
}
