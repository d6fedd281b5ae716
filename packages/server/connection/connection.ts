import type { Socket } from 'node:net';
import type { Args } from '../commands/command.js';
import { isKeyed } from '../commands/table.js';
import type { DisconnectReason } from '../events.js';
import { Parser } from '../resp/parser.js';
import type { Refusal, Reply } from '../resp/replies.js';
import { Client, type Link } from './client.js';
import type { Clients } from './clients.js';
import { Output } from './output.js';

const LINGER_MS = 1000;
/** A pipeline that has run for this long lets the other clients have a turn. */
const SLICE_MS = 5;
/** Requests between two looks at the clock. */
const CLOCK_STRIDE = 8;

/** Why a connection ends. */
export interface Ending {
  readonly reason: DisconnectReason;
  readonly message?: string;
}

/** Moves one socket's bytes: parses requests, runs them in order, and stops reading when it must. */
export class Connection implements Link {
  readonly client: Client;
  activeAt = performance.now();
  /** When it connected, or was last seen to be authenticated. */
  trustedAt = this.activeAt;
  private readonly parser: Parser;
  private readonly output: Output;
  private readonly listeners: [event: string, listener: (given: Buffer & Error) => void][];
  /** Why no more is read. With `isCutOff`, not even what has been read is run. */
  private ending: Ending | undefined = undefined;
  private isCutOff = false;
  /** A request that has been parsed, and waits for the replies before it. */
  private held: Args | undefined = undefined;
  /** Whether every request that has been read has been started. */
  private isCaughtUp = true;
  private isScheduled = false;
  private isClosed = false;
  private deadline: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly socket: Socket,
    private readonly server: Clients,
    id: number,
    address: string,
  ) {
    this.client = new Client(id, address, server, this);
    this.parser = new Parser(server.limitsBeforeAuth);
    this.output = new Output(socket, () => this.schedule());
    const onData = (chunk: Buffer): void => {
      if (this.ending) return;
      this.activeAt = server.timeouts.now;
      this.parser.feed(chunk);
      this.isCaughtUp = this.runRequests();
      if (!this.isCaughtUp && !this.ending) socket.pause();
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

  get unsentBytes(): number {
    return this.output.unsentBytes;
  }

  /** Whether it is the server that the client is waiting for. */
  get isBusy(): boolean {
    return this.output.isWaiting;
  }

  push(message: Reply): void {
    if (this.isCutOff) return;
    if (this.unsentBytes > this.server.settings.maxOutputBuffer) {
      return this.drop('slow', 'It fell more than maxOutputBuffer behind.');
    }
    this.output.add(message);
    this.schedule();
  }

  /** Answers the requests that have been read, and then closes. */
  finish(reason: DisconnectReason, message?: string): void {
    this.ending ??= message === undefined ? { reason } : { reason, message };
    // A client that has only stopped sending may take its replies at its own pace.
    if (reason !== 'client') this.setDeadline();
    this.schedule();
  }

  hangUp(reason: DisconnectReason, message?: string): void {
    this.isCutOff = true;
    this.finish(reason, message);
  }

  /** Closes now, whatever is unsent. */
  drop(reason: DisconnectReason, message?: string): void {
    this.hangUp(reason, message);
    this.socket.destroy();
  }

  release(): Socket {
    const { socket } = this;
    this.isCutOff = true;
    this.output.flush();
    for (const [event, listener] of this.listeners) socket.off(event, listener);
    this.client.reset();
    this.server.forget(this, { reason: 'client', message: 'It became a link between nodes.' });
    return socket;
  }

  private setDeadline(): void {
    this.deadline ??= setTimeout(() => this.drop('timeout'), this.server.settings.closeTimeout);
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.server.turn.add(this.pump);
  }

  private readonly pump = (): void => {
    this.isScheduled = false;
    const { socket, output } = this;
    const isCaughtUp = (this.isCaughtUp ||= this.runRequests());
    output.flush();
    // An ending connection reads on and discards: closing over unread bytes would reset the socket,
    // and the client could lose its last replies.
    if (!isCaughtUp && !this.ending) return void socket.pause();
    if (socket.isPaused()) socket.resume();
    if (!this.ending || !isCaughtUp || output.isWaiting) return;
    this.client.reset();
    if (this.isClosed) {
      clearTimeout(this.deadline);
      this.server.forget(this, this.ending);
    } else if (!socket.writableEnded) {
      this.isCutOff = true;
      socket.end(() => this.linger());
    }
  };

  /** Gives the client a moment to hang up too, so that what it was sending meets no reset. */
  private linger(): void {
    if (this.isClosed) return;
    clearTimeout(this.deadline);
    const waitMs = Math.min(LINGER_MS, this.server.settings.closeTimeout);
    this.deadline = setTimeout(() => this.socket.destroy(), waitMs);
  }

  /** False if it had to stop with requests perhaps left. */
  private runRequests(): boolean {
    const { parser, output, client, server } = this;
    let startedAt: number | undefined;
    for (let count = 1; !this.isCutOff; count++) {
      if (count % CLOCK_STRIDE === 0) {
        const now = performance.now();
        if (now - (startedAt ??= now) > SLICE_MS) return (this.schedule(), false);
      }
      if (output.isFull || this.isBackedUp()) return false;
      parser.limits = client.isAuthenticated ? server.limits : server.limitsBeforeAuth;
      let args;
      try {
        args = this.held ?? parser.next();
      } catch (error) {
        output.add(server.explain(error));
        this.hangUp('protocol', (error as Refusal).message.replace(/^ERR /, ''));
      }
      if (!args) break;
      this.held = output.awaitsRemote && !isKeyed(args) ? args : undefined;
      if (this.held) return false;
      server.counts.commands++;
      output.add(client.handle(args));
    }
    return true;
  }

  /** True only when a `drain` or a late reply is sure to come and start the pump again. */
  private isBackedUp(): boolean {
    const { output, socket, server } = this;
    const { maxOutputBuffer, maxRequestSizeBeforeAuth } = server.settings;
    const limit = this.client.isAuthenticated ? maxOutputBuffer : maxRequestSizeBeforeAuth;
    if (output.unsentBytes < limit) return false;
    output.flush();
    return output.isWaiting || socket.writableNeedDrain;
  }
}
