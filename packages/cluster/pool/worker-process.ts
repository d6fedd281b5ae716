import { type ChildProcess, fork } from 'node:child_process';
import type { Socket } from 'node:net';
import { TidelogError } from '../../core/index.js';
import type { PoolEvent } from './api.js';
import {
  errorHolderOf,
  deserializeError,
  type WorkerRequest,
  type WorkerMessage,
} from './messages.js';
import { Watchdog } from './watchdog.js';

/** Receives what a worker does without being asked. */
export interface WorkerListener {
  onEvent(event: PoolEvent): void;
  /** One of its connections has closed. */
  onCapacity(): void;
  /** It has become unresponsive, or has answered again. */
  onHealthChange(): void;
}

/** One worker process, as the main process sees it. */
export class WorkerProcess {
  /** Resolves, once it has exited, with a description of how. */
  readonly ended: Promise<string>;
  /** Its open connections from the main port. */
  clients = 0;
  readonly watchdog: Watchdog;
  private readonly child: ChildProcess;
  private readonly waiting = new Map<number, (outcome: Error | number | undefined) => void>();
  private lastRequestId = 0;
  private hasTimedOut = false;
  private exitError: Error | undefined;

  /** @param timeoutMs How long it may be unresponsive before it is killed. */
  constructor(
    private readonly listener: WorkerListener,
    timeoutMs: number,
  ) {
    // The parent's own flags, such as --inspect or --eval, are not for a worker.
    this.child = fork(new URL('worker-main.js', import.meta.url), {
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.child.on('message', (message: WorkerMessage) => this.receive(message));
    this.watchdog = new Watchdog(
      {
        ping: () => this.request({ type: 'ping' }),
        onChange: () => listener.onHealthChange(),
        onTimeout: () => {
          this.hasTimedOut = true;
          this.kill();
        },
      },
      timeoutMs,
    );
    this.ended = new Promise<string>((resolve) => {
      this.child.on('exit', (code, signal) => resolve(`ended with ${signal ?? `status ${code}`}`));
      this.child.on('error', ({ message }) => this.pid ?? resolve(`did not start (${message})`));
    }).then((how) => {
      this.watchdog.stop();
      const timedOut = `did not respond for ${this.watchdog.timeoutMs / 1000} s, and was killed`;
      this.exitError = new TidelogError('IO', `A worker ${this.hasTimedOut ? timedOut : how}.`);
      for (const respond of this.waiting.values()) respond(this.exitError);
      this.waiting.clear();
      return this.exitError.message;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Resolves once the worker has done it. Rejects if it could not, or has ended. */
  request(request: WorkerRequest, socket?: Socket): Promise<number | undefined> {
    return new Promise((resolve, reject) => {
      if (this.exitError) return reject(this.exitError);
      const id = ++this.lastRequestId;
      this.waiting.set(id, (result) =>
        result instanceof Error ? reject(result) : resolve(result),
      );
      if (!this.child.connected) return;
      this.child.send([id, request], socket, { keepOpen: true }, (error) => error && this.kill());
    });
  }

  /**
   * Hands a connection over, or returns false if the worker does not respond. It pings first,
   * because a socket that has been sent cannot be taken back and given to another worker.
   */
  async handOver(socket: Socket): Promise<boolean> {
    this.clients++;
    if (!(await this.watchdog.check())) {
      this.clients--;
      return false;
    }
    // This process's copy is closed once the worker has its own, or has died.
    const closeCopy = (): void => void socket.destroy();
    this.request({ type: 'serve' }, socket).then(closeCopy, closeCopy);
    return true;
  }

  kill(): void {
    this.child.kill('SIGKILL');
  }

  private receive(message: WorkerMessage): void {
    if (message.type === 'done') {
      this.waiting.get(message.id)?.(
        message.failure ? deserializeError(message.failure) : message.port,
      );
      this.waiting.delete(message.id);
    } else if (message.type === 'clientClosed') {
      this.clients--;
      this.listener.onCapacity();
    } else {
      if (message.failure) errorHolderOf(message.event).error = deserializeError(message.failure);
      this.listener.onEvent(message.event);
    }
  }
}
