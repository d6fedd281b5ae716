import type { Socket } from 'node:net';
import { errorReplier } from '../base/failures.js';
import type { Settings } from '../base/options.js';
import type { Executor } from '../keyspace/executor.js';
import type { Broker } from '../pubsub/broker.js';
import type { RequestLimits } from '../resp/parser.js';
import type { Reply } from '../resp/replies.js';
import type { Client, Membership, ServerDeps } from '../state/client.js';
import { Connection, type ConnectionOwner, type DisconnectCause } from './connection.js';
import { DescriptorBudget } from './descriptors.js';
import { addressOf, MAX_CLIENTS_MESSAGE, rejectConnection } from './listen.js';
import { EndOfTurn } from './output.js';
import { Timeouts } from './timeouts.js';
import { Handshakes } from './tls.js';

const MAX_ARGUMENTS_BEFORE_AUTH = 10;

/** The connections of one server. It is handed accepted sockets, and does not listen itself. */
export class Clients implements ConnectionOwner {
  readonly settings: Settings;
  readonly executor: Executor;
  readonly broker: Broker;
  readonly report: ServerDeps['report'];
  readonly cluster: Membership | undefined;
  readonly toErrorReply: (thrown: unknown) => Reply;
  readonly limits: RequestLimits;
  readonly limitsBeforeAuth: RequestLimits;
  readonly counts = { connections: 0, commands: 0, refusals: 0 };
  readonly endOfTurn = new EndOfTurn();
  readonly timeouts: Timeouts;
  readonly startedAt = performance.now();
  /** The port that INFO and CONFIG GET report. */
  port = 0;
  backgroundSave: Promise<unknown> | undefined = undefined;

  private readonly connections = new Set<Connection>();
  private readonly handshaking = new Set<Socket>();
  private readonly descriptors = DescriptorBudget.get();
  private readonly handshakes: Handshakes | undefined;
  private onEmpty: (() => void) | undefined = undefined;

  constructor({ settings, executor, broker, report, cluster }: ServerDeps) {
    this.cluster = cluster;
    this.settings = settings;
    this.executor = executor;
    this.broker = broker;
    this.report = report;
    this.toErrorReply = errorReplier(report);
    const { maxRequestSize, maxArguments, tls, authTimeout } = settings;
    this.limits = { maxBytes: maxRequestSize, maxArguments, excess: 'invalid' };
    this.limitsBeforeAuth = {
      maxBytes: Math.min(maxRequestSize, settings.maxRequestSizeBeforeAuth),
      maxArguments: Math.min(maxArguments, MAX_ARGUMENTS_BEFORE_AUTH),
      excess: 'unauthenticated',
    };
    this.handshakes = tls && new Handshakes(tls, authTimeout, cluster !== undefined);
    this.timeouts = new Timeouts(this.connections, settings);
  }

  get size(): number {
    return this.connections.size + this.handshaking.size;
  }

  all(): Client[] {
    return Array.from(this.connections, ({ client }) => client);
  }

  /** Serves a socket from which nothing has been read. */
  accept(socket: Socket): void {
    const address = addressOf(socket);
    socket.allowHalfOpen = true;
    socket.on('error', () => socket.destroy());
    if (this.onEmpty) return void socket.destroy();
    const shortage = this.findShortage(socket);
    if (shortage !== undefined) {
      rejectConnection(socket, `ERR ${MAX_CLIENTS_MESSAGE}`, this.settings);
      return this.refuse(address, 'maxClients', shortage);
    }
    if (!this.handshakes) return this.admit(socket, address);
    this.handshaking.add(socket);
    void this.handshakes.secure(socket).then((secured) => {
      this.handshaking.delete(socket);
      if (this.onEmpty) secured?.destroy();
      else if (secured) this.admit(secured, address);
      else this.refuse(address, 'tls', 'The TLS handshake failed or took too long.');
    });
  }

  /** Called by a connection that has closed and has nothing under way. */
  remove(connection: Connection, why: DisconnectCause): void {
    if (!this.connections.delete(connection)) return;
    const { id, address } = connection.client;
    this.report({ type: 'disconnect', client: id, address, ...why });
    if (this.connections.size > 0) return;
    this.timeouts.stop();
    this.onEmpty?.();
  }

  /** Answers what has been read, and closes every connection. */
  async close(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.onEmpty = resolve;
      for (const socket of this.handshaking) socket.destroy();
      for (const connection of this.connections) connection.finish('shutdown');
      if (this.connections.size === 0) resolve();
    });
    await this.backgroundSave;
  }

  /** Why there is no room for a new client, if there is none. */
  private findShortage(socket: Socket): string | undefined {
    if (this.size >= this.settings.maxClients) return MAX_CLIENTS_MESSAGE;
    if (this.descriptors.admit(socket)) return undefined;
    return `The process is near its limit of ${this.descriptors.limit} open files. Raise it with ulimit -n.`;
  }

  private admit(socket: Socket, address: string): void {
    const count = ++this.counts.connections;
    const id = this.cluster?.nextClientId() ?? count;
    this.timeouts.start();
    this.connections.add(new Connection(socket, this, id, address));
    this.report({ type: 'connect', client: id, address });
  }

  private refuse(address: string, reason: 'maxClients' | 'tls', message: string): void {
    this.counts.refusals++;
    this.report({ type: 'refuse', address, reason, message });
  }
}
