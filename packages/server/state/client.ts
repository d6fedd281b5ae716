import type { Socket } from 'node:net';
import type { DisconnectReason, ServerEvent } from '../base/events.js';
import type { Settings } from '../base/options.js';
import type { Answer, Executor } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import type { Broker, Subscriber } from '../pubsub/broker.js';
import type { Bytes } from '../resp/bytes.js';
import { bulk, type Protocol, push, type Reply } from '../resp/replies.js';
import type { Multi } from './multi.js';
import { Subscriptions } from './subscriptions.js';

/** What commands may do with a client's connection. */
export interface ClientConnection {
  /** When it last sent or received bytes, by `performance.now()`, to within one timeout check. */
  readonly activeAt: number;
  /** The server's end of the connection, as `host:port`. */
  readonly localAddress: string;
  /** Bytes received and not yet parsed. */
  readonly unparsedBytes: number;
  readonly unsentBytes: number;
  /** Sends a message that answers no request, such as a published one. */
  push(message: Reply): void;
  /** Runs no more requests, and closes once the replies so far have been sent. */
  hangUp(reason: DisconnectReason, message?: string): void;
  /** Stops serving the client, and returns the open socket for another use. */
  release(): Socket;
}

/** What a server adds when it is a node of a cluster. */
export interface Membership {
  /** Whether this port answers MOVED instead of forwarding. */
  readonly redirects: boolean;
  /** Runs CLUSTER. */
  answer(client: Client, args: Args): Answer;
  nextClientId(): number;
}

/** The dependencies that a server is built from. */
export interface ServerDeps {
  readonly settings: Settings;
  readonly executor: Executor;
  readonly broker: Broker;
  readonly report: (event: ServerEvent) => void;
  readonly cluster?: Membership | undefined;
}

/** What commands can see of the server. */
export interface ServerState extends ServerDeps {
  /** The port that INFO and CONFIG GET report. */
  readonly port: number;
  /** By `performance.now()`. */
  readonly startedAt: number;
  /** The number of connections, including those in a TLS handshake. */
  readonly size: number;
  /** Totals since the start, for INFO. */
  readonly counts: { connections: number; commands: number; refusals: number };
  /** The BGSAVE in progress. */
  backgroundSave: Promise<unknown> | undefined;
  /** Converts anything thrown to an error reply. */
  readonly toErrorReply: (thrown: unknown) => Reply;
  /** Every connected client. */
  all(): Client[];
}

/** The state of one client: its protocol, name, authentication, transaction and subscriptions. */
export class Client implements Subscriber {
  readonly connectedAt = performance.now();
  readonly subscriptions: Subscriptions;
  protocol: Protocol = 2;
  name: Bytes | undefined = undefined;
  isAuthenticated: boolean;
  multi: Multi | undefined = undefined;
  /**
   * False from a refused SELECT until one succeeds. Some libraries ignore the refusal, and would
   * go on to use database 0 as if it were the one that they asked for.
   */
  hasDatabase = true;
  /** As set by CLIENT REPLY. `skip` lasts for one request. */
  replyMode: 'on' | 'off' | 'skip' = 'on';
  /** The name of the last command, for CLIENT LIST. */
  lastCommand = 'NULL';

  constructor(
    readonly id: number,
    readonly address: string,
    readonly server: ServerState,
    readonly connection: ClientConnection,
  ) {
    this.subscriptions = new Subscriptions(server.broker, this, server.settings);
    this.isAuthenticated = server.settings.password === undefined;
  }

  /** RESP2 cannot tell a reply from a message, so a subscriber may send few commands. */
  get inSubscriberMode(): boolean {
    return this.protocol === 2 && this.subscriptions.size > 0;
  }

  deliver(channel: Bytes, message: Bytes, pattern: Bytes | undefined): void {
    const head = pattern === undefined ? ['message'] : ['pmessage', pattern];
    this.connection.push(push([...head, channel, message].map(bulk), this.protocol));
  }

  /** Ends the transaction and the watch. */
  discard(): void {
    this.multi = undefined;
    this.server.executor.unwatch(this.id);
  }

  /** Restores the state of a new connection, releasing its subscriptions and watched keys. */
  reset(): void {
    this.discard();
    this.subscriptions.clear();
    this.protocol = 2;
    this.hasDatabase = true;
    this.replyMode = 'on';
    this.name = undefined;
    this.isAuthenticated = this.server.settings.password === undefined;
  }
}
