import type { Socket } from 'node:net';
import { wrongArity } from '../commands/arguments.js';
import { type Args, type ClientCommand, type Command, hasArity } from '../commands/command.js';
import { lookUp } from '../commands/table.js';
import type { DisconnectReason } from '../events.js';
import type { Answer } from '../execution/executor.js';
import type { Subscriber } from '../pubsub/broker.js';
import type { Bytes } from '../resp/bytes.js';
import {
  bulk,
  failure,
  type Protocol,
  push,
  Refusal,
  type Reply,
  status,
} from '../resp/replies.js';
import type { Clients } from './clients.js';
import type { Multi } from './multi.js';
import { Subscriptions } from './subscriptions.js';

/** What a client knows of its socket. */
export interface Link {
  /** When it last sent or took bytes, by `performance.now()`, to within a sweep. */
  readonly activeAt: number;
  readonly unsentBytes: number;
  /** Sends what is no reply to a request. */
  push(message: Reply): void;
  /** Takes no more requests, and closes once the replies so far have gone. */
  hangUp(reason: DisconnectReason, message?: string): void;
  /** Stops being a client's connection, and gives the socket for another use. */
  release(): Socket;
}

const QUEUED = status('QUEUED');

/** The state that a connection's requests build up, and the rules for what it may do next. */
export class Client implements Subscriber {
  readonly connectedAt = performance.now();
  readonly subscriptions: Subscriptions;
  protocol: Protocol = 2;
  name: Bytes | undefined = undefined;
  isAuthenticated: boolean;
  multi: Multi | undefined = undefined;

  constructor(
    readonly id: number,
    readonly address: string,
    readonly server: Clients,
    readonly link: Link,
  ) {
    this.subscriptions = new Subscriptions(server.broker, this, server.settings);
    this.isAuthenticated = server.settings.password === undefined;
  }

  /** RESP2 cannot tell a reply from a message, so a subscriber may send few commands. */
  get onlyListens(): boolean {
    return this.protocol === 2 && this.subscriptions.size > 0;
  }

  /** Runs a request, queues it or refuses it. */
  handle(args: Args): Answer {
    let command: Command | undefined;
    try {
      command = lookUp(args);
      this.checkAllowed(command, args);
      if (this.multi && (command.on === 'store' || command.inMulti !== 'runs')) {
        this.multi.add(command, args);
        return QUEUED;
      }
    } catch (error) {
      return this.refuse(error as Refusal, command, args);
    }
    if (command.on === 'client') return this.attempt(command, args);
    return this.server.executor.run(command, args, this.protocol);
  }

  attempt(command: ClientCommand, args: Args): Answer {
    try {
      return command.run(this, args);
    } catch (error) {
      return this.server.explain(error);
    }
  }

  deliver(channel: Bytes, message: Bytes, pattern: Bytes | undefined): void {
    const head = pattern === undefined ? ['message'] : ['pmessage', pattern];
    this.link.push(push([...head, channel, message].map(bulk), this.protocol));
  }

  /** Ends the transaction and the watch. */
  discard(): void {
    this.multi = undefined;
    this.server.executor.unwatch(this.id);
  }

  /** Back to how it was when it connected, holding nothing. */
  reset(): void {
    this.discard();
    this.subscriptions.clear();
    this.protocol = 2;
    this.name = undefined;
    this.isAuthenticated = this.server.settings.password === undefined;
  }

  private checkAllowed(command: Command, args: Args): void {
    if (!hasArity(command, args)) throw wrongArity(command.name);
    const rules = command.on === 'client' ? command : undefined;
    if (!this.isAuthenticated && !rules?.beforeAuth) {
      throw new Refusal('NOAUTH Authentication required.');
    }
    if (this.multi && rules?.inMulti === 'refused') {
      throw new Refusal('ERR Command not allowed inside a transaction');
    }
    if (this.onlyListens && !rules?.whileSubscribed) {
      throw new Refusal(
        `ERR Can't execute '${command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / ` +
          'PING / QUIT / RESET are allowed in this context',
      );
    }
  }

  private refuse(refusal: Refusal, command: Command | undefined, args: Args): Reply {
    // A web page can make a browser send commands to a loopback port, as the body of a request.
    if (/^(post|host:)$/i.test(args[0]!)) {
      this.link.hangUp('protocol', 'It sent HTTP, as a web page might to attack the server.');
      return '';
    }
    if (this.multi) this.multi.isSpoiled = true;
    if (command?.name !== 'exec') return this.server.explain(refusal);
    this.discard();
    const why = refusal.message.replace(/^ERR /, '');
    return failure(`EXECABORT Transaction discarded because of: ${why}`);
  }
}
