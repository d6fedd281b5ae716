import { TidelogError } from '../../core/index.js';
import {
  type Files,
  Mailbox,
  type Message,
  MessageBus,
  messageOf,
  type Reply,
  TaskRunner,
} from '../../core/internal.js';

/** The messages of the cache's own actors. */
type CacheMessage =
  /** Make all that has been flushed durable. */
  | { type: 'sync'; reply: Reply }
  /** Make the pending deletes durable. With `begin`, also make that the log's begin address. */
  | { type: 'writeDeletes'; begin?: number; reply: Reply }
  /** Collect the whole log. */
  | { type: 'collectAll'; reply: Reply }
  /** Collect a part of the log, if the files are still at their limit. */
  | { type: 'makeRoom'; reply: Reply }
  /** Cancel automatic collection, and reply when earlier requests have been served. */
  | { type: 'stopCollecting'; reply: Reply }
  /** A put or a delete has been applied. */
  | { type: 'written' }
  | { type: 'collectionIdle' };

/** All that a cache's actors receive and emit, including the actors that it shares with a store. */
export type RangeMessage = Message | CacheMessage;

/** One of a cache's actors. */
export type RangeActor = Parameters<MessageBus<RangeMessage>['start']>[0];

/** The bus that a cache's actors share. */
export class ActorSystem {
  readonly bus: MessageBus<RangeMessage>;
  readonly tasks: TaskRunner;

  constructor(private readonly files: Files) {
    const mailbox = new Mailbox();
    this.bus = new MessageBus(mailbox);
    this.tasks = new TaskRunner(mailbox);
  }

  /** Starts an actor. If it ever throws, the cache stops writing. */
  start(actor: RangeActor): void {
    this.bus.start(actor, (cause) => {
      const message = `The range cache stopped writing: ${messageOf(cause)}. Reopen it to write again.`;
      this.files.fail(new TidelogError('IO', message, { cause }));
    });
  }

  /** Starts actors of core's log. The cast is safe: they name only core's message types. */
  startLogActors(...actors: Parameters<MessageBus<Message>['start']>[0][]): void {
    for (const actor of actors) this.start(actor as unknown as RangeActor);
  }

  /** Sends a request and waits for its reply. */
  ask(request: (reply: Reply) => RangeMessage): Promise<void> {
    return new Promise((resolve, reject) => this.bus.send(request({ resolve, reject })));
  }
}

/** Gives the outcome of some work to all who asked for it. Never rejects. */
export async function replyToAll(
  requests: readonly { reply: Reply }[],
  work: Promise<unknown>,
): Promise<void> {
  try {
    await work;
    for (const { reply } of requests) reply.resolve();
  } catch (error) {
    for (const { reply } of requests) reply.reject(error);
  }
}
