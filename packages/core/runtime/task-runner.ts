import { Observable, type Subscriber, type Subscription, take } from 'rxjs';
import { type ActorTask, type IoCall, PAUSE } from './io-task.js';
import type { Mailbox } from './mailbox.js';

/** What a task is for, which decides when it is worth blocking for. */
export type Purpose = 'flush' | 'commit' | 'maintenance';

/** Runs actors' work as observables, resuming it only from the mailbox. */
export class TaskRunner {
  private readonly running = new Set<Task<unknown>>();
  private blockingPurposes: readonly Purpose[] = [];

  constructor(readonly mailbox: Mailbox) {}

  /** Emits the messages that the work emits. It starts on subscription, and goes as far as it can at once. */
  run<M>(purpose: Purpose, work: () => ActorTask<M, unknown>): Observable<M> {
    return new Observable<M>((subscriber) => {
      const task = new Task(this, purpose, work(), subscriber);
      this.running.add(task);
      subscriber.add(() => {
        this.running.delete(task);
        task.abandon();
      });
      task.resume(() => undefined);
    });
  }

  has(purpose: Purpose): boolean {
    for (const task of this.running) if (task.purpose === purpose) return true;
    return false;
  }

  isBlocking(purpose: Purpose): boolean {
    return this.blockingPurposes.includes(purpose);
  }

  /**
   * Takes tasks to their next pause by blocking, along with those that they start, for a caller that
   * cannot wait for the event loop. False if none of them could move.
   */
  runBlocking(purposes: readonly Purpose[]): boolean {
    if (this.mailbox.busy) return false;
    const blockable = [...this.running].filter(
      (task) => purposes.includes(task.purpose) && task.canBlock,
    );
    if (blockable.length === 0) return false;
    this.mailbox.post(() => {
      this.blockingPurposes = purposes;
      for (const task of blockable) task.resumeBlocking();
    });
    return true;
  }

  /** Ends what {@link runBlocking} began. To be called once the mailbox has drained, before any user code runs. */
  endBlocking(): void {
    if (this.blockingPurposes.length > 0) this.blockingPurposes = [];
  }
}

class Task<M> {
  /** The call whose promise is awaited. The answer to any other is stale. */
  private awaited: { call: IoCall } | undefined;
  private listening: Subscription | undefined;

  constructor(
    private readonly tasks: TaskRunner,
    readonly purpose: Purpose,
    private readonly steps: ActorTask<M, unknown>,
    private readonly subscriber: Subscriber<M>,
  ) {}

  get canBlock(): boolean {
    return this.awaited?.call.blocking !== undefined;
  }

  /** Makes the awaited call again, blocking. Only reads, syncs and pauses are ever awaited so. */
  resumeBlocking(): void {
    const now = this.awaited?.call.blocking;
    if (!now) return;
    this.awaited = undefined;
    this.resume(now);
  }

  abandon(): void {
    this.awaited = undefined;
    this.listening?.unsubscribe();
  }

  /** Hands the work what `answer` returns or throws, and runs it until it must wait. */
  resume(answer: () => unknown): void {
    try {
      while (!this.subscriber.closed) {
        const step = this.advance(answer);
        if (step.done) return this.subscriber.complete();
        const next = step.value;
        if ('emit' in next) {
          this.subscriber.next(next.emit);
          answer = () => undefined;
        } else if ('waitFor' in next) {
          return this.listen(next.waitFor);
        } else if (next.blocking && next !== PAUSE && this.tasks.isBlocking(this.purpose)) {
          answer = next.blocking;
        } else {
          return this.await(next);
        }
      }
    } catch (error) {
      this.subscriber.error(error);
    }
  }

  private advance(answer: () => unknown): ReturnType<ActorTask<M, unknown>['next']> {
    let value;
    try {
      value = answer();
    } catch (error) {
      return this.steps.throw(error);
    }
    return this.steps.next(value);
  }

  private await(call: IoCall): void {
    const awaited = (this.awaited = { call });
    const deliver = (answer: () => unknown): void =>
      this.tasks.mailbox.post(() => {
        if (this.awaited !== awaited) return;
        this.awaited = undefined;
        this.resume(answer);
      });
    call.asPromise().then(
      (value) => deliver(() => value),
      (error: unknown) => deliver(rethrow(error)),
    );
  }

  private listen(answer$: Observable<unknown>): void {
    const { mailbox } = this.tasks;
    this.listening = answer$.pipe(take(1)).subscribe({
      next: (value) => mailbox.post(() => this.resume(() => value)),
      error: (error: unknown) => mailbox.post(() => this.resume(rethrow(error))),
    });
  }
}

const rethrow = (error: unknown) => (): never => {
  throw error;
};
