import { Subject, Subscription } from 'rxjs';
import { messageOf, TidelogError } from '../base/errors.js';
import type { Reply } from '../runtime/io-task.js';
import { Mailbox } from '../runtime/mailbox.js';
import { MessageBus } from '../runtime/message-bus.js';
import { TaskRunner } from '../runtime/task-runner.js';
import type { Files } from '../storage/files.js';
import type { Actor, Message } from './messages.js';

/** Runs a store's actors, and is how the rest of the store talks to them. */
export class ActorSystem {
  readonly mailbox: Mailbox;
  readonly tasks: TaskRunner;
  readonly bus: MessageBus<Message>;
  /** Emits whenever the mailbox has drained. User code may run then. */
  readonly idle$ = new Subject<void>();
  /** Emits when {@link haltedBy} is set. */
  readonly halted$ = new Subject<void>();
  /** Whether an operation has enqueued a message since the last {@link drain}. */
  hasEnqueued = false;
  /** Why every request is rejected: an actor has thrown, or the system has been stopped. */
  haltedBy: TidelogError | undefined = undefined;

  private readonly waitingCallers = new Set<Reply<never>>();

  constructor(private readonly files: Files) {
    this.mailbox = new Mailbox(() => {
      this.tasks.endBlocking();
      this.idle$.next();
    });
    this.tasks = new TaskRunner(this.mailbox);
    this.bus = new MessageBus(this.mailbox);
    files.onFailure = (error) => this.send({ type: 'failed', error });
  }

  /** An actor that throws has stopped for good, so the store then refuses all further writes. */
  start(actors: readonly Actor[]): void {
    const { files } = this;
    const onError = (cause: unknown): void => {
      if (files.isFailure(cause)) return;
      const message = `The store stopped writing: ${messageOf(cause)}. Reopen it to go on.`;
      this.halt(files.fail(new TidelogError('IO', message, { cause })));
    };
    for (const actor of actors) this.bus.start(actor, onError);
  }

  send(message: Message): void {
    this.bus.send(message);
  }

  /** Sends from the middle of an operation. The dispatcher drains when the operation has ended. */
  enqueue(message: Message): void {
    this.bus.enqueue(message);
    this.hasEnqueued = true;
  }

  /** Delivers the messages that are queued. */
  drain(): void {
    this.hasEnqueued = false;
    this.mailbox.drain();
  }

  /** Sends a request and gives its reply. */
  ask<T = void>(request: (reply: Reply<T>) => Message): Promise<T> {
    return this.awaitReply((reply) => this.send(request(reply)));
  }

  /** Resolves when a message of a type makes `isDone` true, and rejects if the device fails. */
  waitUntil(type: Message['type'], isDone: () => boolean): Promise<void> {
    if (isDone()) return Promise.resolve();
    const { on } = this.bus;
    const listening = new Subscription();
    return this.awaitReply<void>((reply) => {
      listening.add(on(type).subscribe(() => isDone() && reply.resolve()));
      listening.add(on('failed').subscribe(({ error }) => reply.reject(error)));
    }).finally(() => listening.unsubscribe());
  }

  /** Sends a request, and does the actors' work until its reply, as far as the device can block. */
  askSync(request: (reply: Reply) => Message): void {
    let isDone = false;
    const finish = (): unknown => (isDone = true);
    this.send(request({ resolve: finish, reject: finish }));
    while (
      !isDone &&
      this.files.canBlock &&
      this.tasks.runBlocking(['maintenance', 'commit', 'flush'])
    );
  }

  /** Commits before returning, as far as the device can block. False if it could not. */
  commitSync(): boolean {
    let isCommitted: boolean | undefined;
    const reply = { resolve: () => (isCommitted = true), reject: () => (isCommitted = false) };
    this.send({ type: 'commit', mark: true, reply });
    while (isCommitted === undefined && this.tasks.runBlocking(['commit', 'flush']));
    return isCommitted === true;
  }

  /** Stops the actors, and rejects the requests that they have not answered. */
  stop(error: TidelogError): void {
    this.bus.stop();
    this.halt(error);
  }

  /** Ends every wait for the actors, now and in future. */
  private halt(error: TidelogError): void {
    this.haltedBy = error;
    this.halted$.next();
    for (const caller of this.waitingCallers) caller.reject(error);
  }

  private awaitReply<T>(start: (reply: Reply<T>) => void): Promise<T> {
    if (this.haltedBy) return Promise.reject(this.haltedBy);
    let reply: Reply<T>;
    return new Promise<T>((resolve, reject) => {
      this.waitingCallers.add((reply = { resolve, reject }));
      start(reply);
    }).finally(() => this.waitingCallers.delete(reply));
  }
}
