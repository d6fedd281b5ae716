import type { Socket } from 'node:net';
import type { DisconnectReason } from '../base/events.js';
import { dispatch } from '../commands/dispatch.js';
import { isKeyed } from '../commands/table.js';
import type { Args } from '../keyspace/store-command.js';
import { Parser, type RequestLimits } from '../resp/parser.js';
import type { Refusal, Reply } from '../resp/replies.js';
import { Client, type ClientConnection, type ServerState } from '../state/client.js';
import { formatAddress } from './listen.js';
import { type EndOfTurn, Output } from './output.js';
import { Pipeline } from './pipeline.js';

const LINGER_MS = 1000;
/** A pipeline that has run for this long yields to the other clients. */
const SLICE_MS = 5;
/** Reading the clock after every request would be too slow. */
const REQUESTS_PER_CLOCK_CHECK = 8;

/** Why a connection ends. */
export interface DisconnectCause {
  readonly reason: DisconnectReason;
  readonly message?: string;
}

/** What a connection needs from the server that accepted it. */
export interface ConnectionOwner extends ServerState {
  readonly limits: RequestLimits;
  readonly limitsBeforeAuth: RequestLimits;
  readonly endOfTurn: EndOfTurn;
  /** A coarse clock that is cheap to read. */
  readonly timeouts: { readonly now: number };
  /** Called once the connection has closed and has no request in progress. */
  remove(connection: Connection, why: DisconnectCause): void;
}

/**
 * One client's socket. For each chunk that arrives, it:
 * 1. parses requests and dispatches them in order, yielding to other clients after a time slice;
 * 2. queues the replies in `Output`, which is flushed at the end of the event-loop turn;
 * 3. pauses the socket while too many replies are pending or unsent, and resumes when they drain.
 */
export class Connection implements ClientConnection {
  readonly client: Client;
  activeAt = performance.now();
  /** When it connected, or was last seen to be authenticated. */
  authenticatedAt = this.activeAt;
  private readonly parser: Parser;
  private readonly pipeline: Pipeline;
  private readonly output: Output;
  private readonly listeners: [event: string, listener: (given: Buffer & Error) => void][];
  /**
   * Set once the connection is closing. Requests already read still run, unless `discardsRequests`.
   */
  private closeCause: DisconnectCause | undefined = undefined;
  private discardsRequests = false;
  /** A parsed request that must wait for the pending replies from other nodes. */
  private deferred: Args | undefined = undefined;
  /** Whether every request that has been read has been started. */
  private isCaughtUp = true;
  private isScheduled = false;
  private isClosed = false;
  private deadline: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly socket: Socket,
    private readonly server: ConnectionOwner,
    id: number,
    address: string,
  ) {
    this.client = new Client(id, address, server, this);
    this.parser = new Parser(server.limitsBeforeAuth);
    this.pipeline = new Pipeline(this.parser, server.executor);
    this.output = new Output(socket, () => this.schedule());
    const onData = (chunk: Buffer): void => {
      if (this.closeCause) return;
      this.activeAt = server.timeouts.now;
      this.parser.feed(chunk);
      this.isCaughtUp = this.runRequests();
      if (!this.isCaughtUp && !this.closeCause) socket.pause();
      this.schedule();
    };
    this.listeners = Object.entries({
      data: onData,
      drain: () => ((this.activeAt = server.timeouts.now), this.schedule()),
      end: () => this.finish('client'),
      error: (error: Error) => this.drop('network', error.message),
      close: () => ((this.isClosed = true), this.drop('network')),
    });
    for (const [event, listener] of this.listeners) socket.on(event, listener);
    socket.resume();
  }

  get localAddress(): string {
    return formatAddress(this.socket.localAddress, this.socket.localPort);
  }

  get unparsedBytes(): number {
    return this.parser.bufferedBytes;
  }

  get unsentBytes(): number {
    return this.output.unsentBytes;
  }

  /** Whether the client is waiting for a reply. */
  get isBusy(): boolean {
    return this.output.isWaiting;
  }

  push(message: Reply): void {
    if (this.discardsRequests) return;
    if (this.unsentBytes > this.server.settings.maxOutputBuffer) {
      return this.drop('slow', 'It fell more than maxOutputBuffer behind.');
    }
    this.output.add(message);
    this.schedule();
  }

  /** Answers the requests that have been read, and then closes. */
  finish(reason: DisconnectReason, message?: string): void {
    this.closeCause ??= message === undefined ? { reason } : { reason, message };
    // A client that has only half-closed its socket gets no deadline for reading its replies.
    if (reason !== 'client') this.setDeadline();
    this.schedule();
  }

  hangUp(reason: DisconnectReason, message?: string): void {
    this.discardsRequests = true;
    this.finish(reason, message);
  }

  /** Closes at once, dropping any unsent output. */
  drop(reason: DisconnectReason, message?: string): void {
    this.hangUp(reason, message);
    this.socket.destroy();
  }

  release(): Socket {
    const { socket } = this;
    this.discardsRequests = true;
    this.output.flush();
    for (const [event, listener] of this.listeners) socket.off(event, listener);
    this.client.reset();
    this.server.remove(this, { reason: 'client', message: 'It became a link between nodes.' });
    return socket;
  }

  private setDeadline(): void {
    this.deadline ??= setTimeout(() => this.drop('timeout'), this.server.settings.closeTimeout);
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.server.endOfTurn.add(this.advance);
  }

  private readonly advance = (): void => {
    this.isScheduled = false;
    const { socket, output } = this;
    const isCaughtUp = (this.isCaughtUp ||= this.runRequests());
    output.flush();
    // A closing connection keeps reading and discards the input: closing with unread bytes would
    // reset the socket, and the client could lose its last replies.
    if (!isCaughtUp && !this.closeCause) return void socket.pause();
    if (socket.isPaused()) socket.resume();
    if (!this.closeCause || !isCaughtUp || output.isWaiting) return;
    this.client.reset();
    if (this.isClosed) {
      clearTimeout(this.deadline);
      this.server.remove(this, this.closeCause);
    } else if (!socket.writableEnded) {
      this.discardsRequests = true;
      socket.end(() => this.linger());
    }
  };

  /**
   * Waits briefly for the client to close its side, so that data still in transit causes no reset.
   */
  private linger(): void {
    if (this.isClosed) return;
    clearTimeout(this.deadline);
    const waitMs = Math.min(LINGER_MS, this.server.settings.closeTimeout);
    this.deadline = setTimeout(() => this.socket.destroy(), waitMs);
  }

  /** Runs the buffered requests. Returns false if it had to stop early. */
  private runRequests(): boolean {
    const { parser, output, client, server } = this;
    let startedAt: number | undefined;
    for (let count = 1; !this.discardsRequests; count++) {
      if (count % REQUESTS_PER_CLOCK_CHECK === 0) {
        const now = performance.now();
        if (now - (startedAt ??= now) > SLICE_MS) return (this.schedule(), false);
      }
      if (output.isFull || this.isBackedUp()) return false;
      parser.limits = client.isAuthenticated ? server.limits : server.limitsBeforeAuth;
      let args;
      try {
        args = this.deferred ?? this.pipeline.next(client.isAuthenticated);
      } catch (error) {
        output.add(server.toErrorReply(error));
        this.hangUp('protocol', (error as Refusal).message.replace(/^ERR /, ''));
      }
      if (!args) break;
      this.deferred = output.awaitsRemote && !isKeyed(args) ? args : undefined;
      if (this.deferred) return false;
      server.counts.commands++;
      output.add(dispatch(client, args));
    }
    return true;
  }

  /** Whether too much output is unsent. If so, a `drain` or a pending reply will resume the work. */
  private isBackedUp(): boolean {
    const { output, socket, server } = this;
    const { maxOutputBuffer, maxRequestSizeBeforeAuth } = server.settings;
    const limit = this.client.isAuthenticated ? maxOutputBuffer : maxRequestSizeBeforeAuth;
    if (output.unsentBytes < limit) return false;
    output.flush();
    return output.isWaiting || socket.writableNeedDrain;
  }
}
