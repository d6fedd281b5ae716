import {
  type Observable,
  type SchedulerAction,
  type SchedulerLike,
  Subject,
  Subscription,
} from 'rxjs';
import type { Mailbox } from './mailbox.js';

/** A message is told from others by its `type`. */
export interface Typed {
  readonly type: string;
}

/** The members of `M` that can have this type. Unlike `Extract`, it finds those with several. */
export type OfType<M extends Typed, T extends M['type']> = M extends unknown
  ? T extends M['type']
    ? M
    : never
  : never;

/** Gives the stream of the messages of one type. */
export type InboxOf<M extends Typed> = <T extends M['type']>(type: T) => Observable<OfType<M, T>>;

/** An actor is a function from the messages that it receives to the messages that it emits. */
export type ActorOf<M extends Typed> = (on: InboxOf<M>) => Observable<M>;

/** Carries messages between actors. All go through one mailbox, so one is handled at a time. */
export class MessageBus<M extends Typed> {
  private readonly subjects = new Map<M['type'], Subject<M>>();
  private readonly actors = new Subscription();

  constructor(private readonly mailbox: Mailbox) {}

  readonly on: InboxOf<M> = <T extends M['type']>(type: T) => {
    let subject = this.subjects.get(type);
    if (!subject) this.subjects.set(type, (subject = new Subject()));
    return subject as Observable<M> as Observable<OfType<M, T>>;
  };

  /** Starts an actor. Actors receive each message in the order in which they were started. */
  start(actor: ActorOf<M>, onError: (error: unknown) => void): void {
    this.actors.add(
      actor(this.on).subscribe({ next: (message) => this.send(message), error: onError }),
    );
  }

  /** Delivers a message before returning, unless an actor is running: then it comes next in line. */
  send(message: M): void {
    this.mailbox.post(() => this.subjects.get(message.type)?.next(message));
  }

  /** Queues a message for the next drain of the mailbox. For use in the middle of an operation. */
  enqueue(message: M): void {
    this.mailbox.enqueue(() => this.subjects.get(message.type)?.next(message));
  }

  /** Wraps a scheduler so that its timers wake an actor through the mailbox, as a message does. */
  schedulerFor(scheduler: SchedulerLike): SchedulerLike {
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

  /** Unsubscribes from every actor. */
  stop(): void {
    this.actors.unsubscribe();
  }
}
