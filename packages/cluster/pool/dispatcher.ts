import type { Socket } from 'node:net';
import {
  addressOf,
  MAX_CLIENTS_MESSAGE,
  type ServerEvent,
  rejectConnection,
} from '../../server/index.js';
import type { PoolSettings } from './options.js';
import type { WorkerProcess } from './worker-process.js';
import type { WorkerSupervisor } from './supervisor.js';

/** How long a connection waits for a worker that is starting or unresponsive. */
const WAIT_MS = 10_000;
const NOT_READY = 'No worker is ready for a new client just now';

/** Distributes the main port's connections round-robin, and grows the pool when all are full. */
export class ConnectionDispatcher {
  private readonly waiting = new Map<Socket, NodeJS.Timeout>();
  private workers: WorkerSupervisor | undefined;
  private nextIndex = 0;

  constructor(
    private readonly settings: PoolSettings,
    private readonly report: (event: ServerEvent) => void,
  ) {}

  /** Starts dispatching, beginning with the connections that arrived during startup. */
  open(workers: WorkerSupervisor): void {
    this.workers = workers;
    this.dispatch();
  }

  accept(socket: Socket): void {
    const { clientsPerWorker, maxWorkers, serve } = this.settings;
    socket.on('error', () => socket.destroy());
    const connected = this.workers?.serving().reduce((sum, { clients }) => sum + clients, 0) ?? 0;
    if (
      connected + this.waiting.size >=
      Math.min(serve.maxClients, maxWorkers * clientsPerWorker)
    ) {
      return this.refuse(socket, 'ERR', MAX_CLIENTS_MESSAGE);
    }
    this.enqueue(socket);
  }

  /** Call whenever a worker may have room. */
  dispatch(): void {
    const { workers, settings } = this;
    if (!workers || this.waiting.size === 0) return;
    const responsive = workers.serving().filter(({ watchdog }) => watchdog.isResponsive);
    for (const socket of this.waiting.keys()) {
      const worker = this.next(responsive);
      if (!worker) break;
      this.dequeue(socket);
      void this.handOver(socket, worker);
    }
    // Workers that are starting or unresponsive will have room soon, so the pool does not grow for
    // them.
    const pendingCapacity = (): number =>
      (workers.size - responsive.length) * settings.clientsPerWorker;
    while (this.waiting.size > pendingCapacity() && workers.size < settings.maxWorkers) {
      workers.grow(Math.min(settings.workerGrowth, settings.maxWorkers - workers.size));
    }
  }

  close(): void {
    this.workers = undefined;
    for (const socket of this.waiting.keys()) {
      this.dequeue(socket);
      socket.destroy();
    }
  }

  private async handOver(socket: Socket, worker: WorkerProcess): Promise<void> {
    if (await worker.handOver(socket)) return;
    if (this.workers) this.enqueue(socket);
    else socket.destroy();
  }

  private enqueue(socket: Socket): void {
    const giveUp = (): void => this.refuse(socket, 'TRYAGAIN', NOT_READY);
    this.waiting.set(socket, setTimeout(giveUp, WAIT_MS));
    this.dispatch();
  }

  private next(serving: readonly WorkerProcess[]): WorkerProcess | undefined {
    for (let tries = 0; tries < serving.length; tries++) {
      const worker = serving[this.nextIndex++ % serving.length]!;
      if (worker.clients < this.settings.clientsPerWorker) return worker;
    }
    return undefined;
  }

  private dequeue(socket: Socket): void {
    clearTimeout(this.waiting.get(socket));
    this.waiting.delete(socket);
  }

  private refuse(socket: Socket, code: string, message: string): void {
    this.dequeue(socket);
    this.report({ type: 'refuse', address: addressOf(socket), reason: 'maxClients', message });
    rejectConnection(socket, `${code} ${message}`, this.settings.serve);
  }
}
