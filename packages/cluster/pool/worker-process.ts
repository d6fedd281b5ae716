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

/** A worker that takes this long to accept a connection is busy, or hangs. */
const SLOW_MS = 1000;

/** Receives a worker's unsolicited messages. */
export interface WorkerListener {
  onEvent(event: PoolEvent): void;
  /** One of its connections has closed. */
  onCapacity(): void;
}

/** One worker process, as the main process sees it. */
export class WorkerProcess {
  /** Resolves, once it has exited, with a description of how. */
  readonly ended: Promise<string>;
  /** Its open connections from the main port. */
  clients = 0;
  private readonly child: ChildProcess;
  private readonly waiting = new Map<number, (outcome: Error | number | undefined) => void>();
  /** When each connection that it has yet to accept was sent, oldest first. */
  private readonly sentAtMs = new Map<Socket, number>();
  private lastRequestId = 0;
  private exitError: Error | undefined;

  constructor(private readonly listener: WorkerListener) {
    // The parent's own flags, such as --inspect or --eval, are not for a worker.
    this.child = fork(new URL('worker-main.js', import.meta.url), {
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.child.on('message', (message: WorkerMessage) => this.receive(message));
    this.ended = new Promise<string>((resolve) => {
      this.child.on('exit', (code, signal) => resolve(`ended with ${signal ?? `status ${code}`}`));
      this.child.on('error', ({ message }) => this.pid ?? resolve(`did not start (${message})`));
    }).then((how) => {
      this.exitError = new TidelogError('IO', `A worker ${how}.`);
      for (const respond of this.waiting.values()) respond(this.exitError);
      this.waiting.clear();
      return this.exitError.message;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Whether a connection that it is sent now is likely to be kept waiting. */
  get isSlow(): boolean {
    const [oldestMs = Infinity] = this.sentAtMs.values();
    return performance.now() - oldestMs > SLOW_MS;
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

  /** Hands a connection over. This process's copy closes once the worker has its own, or has died. */
  handOver(socket: Socket): void {
    this.clients++;
    this.sentAtMs.set(socket, performance.now());
    const closeCopy = (): void => (this.sentAtMs.delete(socket), void socket.destroy());
    this.request({ type: 'serve' }, socket).then(closeCopy, closeCopy);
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
