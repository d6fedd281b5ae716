import type { Socket } from 'node:net';
import { addressOf, FULL, type ServerEvent, turnAway } from '../../server/index.js';
import type { PoolSettings } from './options.js';
import type { WorkerProcess } from './worker-process.js';
import type { Workers } from './workers.js';

/** How long a connection waits for a worker that is starting. */
const WAIT_MS = 10_000;
const NOT_READY = 'No worker is ready for a new client just now';

/** Deals the main port's connections to the workers in turn, and grows the pool when all are full. */
export class Dealer {
  private readonly waiting = new Map<Socket, NodeJS.Timeout>();
  private workers: Workers | undefined;
  private turn = 0;

  constructor(
    private readonly settings: PoolSettings,
    private readonly report: (event: ServerEvent) => void,
  ) {}

  /** Starts dealing. Connections that came before have waited. */
  open(workers: Workers): void {
    this.workers = workers;
    this.deal();
  }

  accept(socket: Socket): void {
    const { clientsPerWorker, maxWorkers, serve } = this.settings;
    socket.on('error', () => socket.destroy());
    const dealt = this.workers?.serving().reduce((sum, { clients }) => sum + clients, 0) ?? 0;
    if (dealt + this.waiting.size >= Math.min(serve.maxClients, maxWorkers * clientsPerWorker)) {
      return this.refuse(socket, 'ERR', FULL);
    }
    const giveUp = (): void => this.refuse(socket, 'TRYAGAIN', NOT_READY);
    this.waiting.set(socket, setTimeout(giveUp, WAIT_MS));
    this.deal();
  }

  /** Call whenever a worker may have room. */
  deal(): void {
    const { workers, settings } = this;
    if (!workers || this.waiting.size === 0) return;
    const serving = workers.serving();
    const prompt = serving.filter(({ isSlow }) => !isSlow);
    for (const socket of this.waiting.keys()) {
      const worker = this.next(prompt) ?? this.next(serving);
      if (!worker) break;
      this.forget(socket);
      worker.deal(socket);
    }
    const coming = (): number => (workers.size - serving.length) * settings.clientsPerWorker;
    while (this.waiting.size > coming() && workers.size < settings.maxWorkers) {
      workers.grow(Math.min(settings.workerGrowth, settings.maxWorkers - workers.size));
    }
  }

  close(): void {
    this.workers = undefined;
    for (const socket of this.waiting.keys()) {
      this.forget(socket);
      socket.destroy();
    }
  }

  private next(serving: readonly WorkerProcess[]): WorkerProcess | undefined {
    for (let tries = 0; tries < serving.length; tries++) {
      const worker = serving[this.turn++ % serving.length]!;
      if (worker.clients < this.settings.clientsPerWorker) return worker;
    }
    return undefined;
  }

  private forget(socket: Socket): void {
    clearTimeout(this.waiting.get(socket));
    this.waiting.delete(socket);
  }

  private refuse(socket: Socket, code: string, message: string): void {
    this.forget(socket);
    this.report({ type: 'refuse', address: addressOf(socket), reason: 'maxClients', message });
    turnAway(socket, `${code} ${message}`, this.settings.serve);
  }
}
