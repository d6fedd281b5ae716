import { type ChildProcess, fork } from 'node:child_process';
import type { Socket } from 'node:net';
import { TidelogError } from '../../core/index.js';
import type { PoolEvent } from './api.js';
import { errorBearerOf, errorOf, type Order, type Report } from './messages.js';

/** A worker that takes this long to accept a connection is busy, or hangs. */
const SLOW_MS = 1000;

/** What a worker says of its own accord. */
export interface WorkerListener {
  onEvent(event: PoolEvent): void;
  /** One of its connections has closed. */
  onRoom(): void;
}

/** One life of a worker, as the main process sees it. */
export class WorkerProcess {
  /** Says how it ended. */
  readonly ended: Promise<string>;
  /** The connections that it has been dealt and still has. */
  clients = 0;
  private readonly child: ChildProcess;
  private readonly waiting = new Map<number, (outcome: Error | number | undefined) => void>();
  /** When each connection that it has yet to accept was dealt, oldest first. */
  private readonly dealtAtMs = new Map<Socket, number>();
  private lastOrder = 0;
  private death: Error | undefined;

  constructor(private readonly listener: WorkerListener) {
    // The parent's own flags, such as --inspect or --eval, are not for a worker.
    this.child = fork(new URL('worker-main.js', import.meta.url), {
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.child.on('message', (report: Report) => this.receive(report));
    this.ended = new Promise<string>((resolve) => {
      this.child.on('exit', (code, signal) => resolve(`ended with ${signal ?? `status ${code}`}`));
      this.child.on('error', ({ message }) => this.pid ?? resolve(`did not start (${message})`));
    }).then((how) => {
      this.death = new TidelogError('IO', `A worker ${how}.`);
      for (const settle of this.waiting.values()) settle(this.death);
      this.waiting.clear();
      return this.death.message;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Whether a connection that it is dealt now is likely to be kept waiting. */
  get isSlow(): boolean {
    const [oldestMs = Infinity] = this.dealtAtMs.values();
    return performance.now() - oldestMs > SLOW_MS;
  }

  /** Resolves once the worker has done it. Rejects if it could not, or has ended. */
  order(order: Order, socket?: Socket): Promise<number | undefined> {
    return new Promise((resolve, reject) => {
      if (this.death) return reject(this.death);
      const id = ++this.lastOrder;
      this.waiting.set(id, (result) =>
        result instanceof Error ? reject(result) : resolve(result),
      );
      if (!this.child.connected) return;
      this.child.send([id, order], socket, { keepOpen: true }, (error) => error && this.kill());
    });
  }

  /** Hands a connection over. This process's copy closes once the worker has its own, or has died. */
  deal(socket: Socket): void {
    this.clients++;
    this.dealtAtMs.set(socket, performance.now());
    const letGo = (): void => (this.dealtAtMs.delete(socket), void socket.destroy());
    this.order({ type: 'serve' }, socket).then(letGo, letGo);
  }

  kill(): void {
    this.child.kill('SIGKILL');
  }

  private receive(report: Report): void {
    if (report.type === 'done') {
      this.waiting.get(report.order)?.(report.fault ? errorOf(report.fault) : report.port);
      this.waiting.delete(report.order);
    } else if (report.type === 'left') {
      this.clients--;
      this.listener.onRoom();
    } else {
      if (report.fault) errorBearerOf(report.event).error = errorOf(report.fault);
      this.listener.onEvent(report.event);
    }
  }
}
