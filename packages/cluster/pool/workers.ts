import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../core/internal.js';
import type { Layout } from '../directory/layout.js';
import { shareOf, type StoreOptions } from '../directory/store-options.js';
import type { PoolEvent, WorkerInfo } from './api.js';
import type { Assignment } from './messages.js';
import type { PoolSettings } from './options.js';
import { type WorkerListener, WorkerProcess } from './worker-process.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 10_000;
/** How long a worker that is stuck may hold up the news of another. */
const PLACING_MS = 1000;
/** How long the workers get to commit at a stop, before they are killed. */
const STOP_MS = 60_000;
/** Each life of a worker numbers its clients from a multiple of this. */
const CLIENT_IDS = 10 ** 10;
const LOOPBACKS: Record<string, string | undefined> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** A place in the pool, which one process after another fills. */
interface Seat {
  readonly worker: number;
  readonly partitions: readonly number[];
  port: number;
  process?: WorkerProcess | undefined;
  /** A worker is `placed` while the others are told of it, and then is dealt connections. */
  state: 'away' | 'placed' | 'serving';
}

const within = (ms: number, work: Promise<unknown>[]): Promise<unknown> =>
  Promise.race([Promise.allSettled(work), sleep(ms, undefined, { ref: false })]);

/** A pool's workers: starts them, tells each of the others, and replaces those that die. */
export class Workers {
  private readonly seats: Seat[] = [];
  private readonly closing = new AbortController();
  private readonly store: StoreOptions;
  private lives = 0;

  /** @param host The address that the main port is bound to. */
  constructor(
    private readonly settings: PoolSettings,
    private readonly layout: Layout,
    private readonly host: string,
    private readonly listener: WorkerListener,
  ) {
    this.store = shareOf(settings.store, layout.stores.length);
  }

  /** Those that are starting or restarting included. */
  get size(): number {
    return this.seats.length;
  }

  serving(): WorkerProcess[] {
    return this.seats.flatMap((seat) => (seat.state === 'serving' ? seat.process! : []));
  }

  describe(): WorkerInfo[] {
    return this.seats.flatMap(({ worker, port, partitions, state, process }) =>
      state === 'serving'
        ? { worker, pid: process!.pid!, port, partitions, clients: process!.clients }
        : [],
    );
  }

  /** Starts the first workers, which own the partitions. Rejects if any of them fails. */
  async start(): Promise<void> {
    const seats = this.addSeats(this.settings.workers);
    await Promise.all(seats.map((seat) => this.launch(seat)));
    for (const seat of seats) void this.supervise(seat);
  }

  /** Starts more. They own nothing, and forward everything. */
  grow(count: number): void {
    for (const seat of this.addSeats(count)) void this.supervise(seat);
  }

  /** All stop taking requests before any gives up its partitions, which the others may still need. */
  async close(): Promise<void> {
    this.closing.abort();
    const all = this.seats.flatMap(({ process }) => process ?? []);
    const up = this.seats.flatMap(({ process, state }) => (state === 'away' ? [] : process!));
    // One that came up later would take writes, and not be told to commit them.
    for (const each of all) if (!up.includes(each)) each.kill();
    const drainMs = Math.min(2 * this.settings.serve.closeTimeout, STOP_MS);
    await within(
      drainMs,
      up.map((each) => each.order({ type: 'drain' })),
    );
    const stopping = up.map((each) => each.order({ type: 'stop' }));
    await within(STOP_MS, stopping);
    for (const each of all) each.kill();
    await Promise.all(all.map(({ ended }) => ended));
    await Promise.all(stopping);
  }

  private addSeats(count: number): Seat[] {
    const { workers, workerPort } = this.settings;
    const all = [...this.layout.stores.keys()];
    const added = Array.from({ length: count }, (_, i): Seat => {
      const worker = this.size + i;
      const partitions = all.filter((each) => Math.floor((each * workers) / all.length) === worker);
      return { worker, partitions, port: workerPort && workerPort + worker, state: 'away' };
    });
    this.seats.push(...added);
    return added;
  }

  private async launch(seat: Seat): Promise<void> {
    const { worker, partitions } = seat;
    const assignment: Assignment = {
      id: String(worker),
      layout: this.layout,
      partitions,
      serve: { ...this.settings.serve, host: this.host, port: seat.port },
      store: this.store,
      firstClientId: this.lives++ * CLIENT_IDS + 1,
    };
    const process = (seat.process = new WorkerProcess(this.listener));
    seat.port = (await process.order({ type: 'start', assignment }))!;
    seat.state = 'placed';
    await this.announce();
    seat.state = 'serving';
    this.report({ type: 'workerReady', worker, pid: process.pid!, port: seat.port });
    this.listener.onRoom();
  }

  /** Keeps a seat filled until the pool closes, trying less often while its workers die young. */
  private async supervise(seat: Seat): Promise<void> {
    const { signal } = this.closing;
    for (let backoffMs = 0; !signal.aborted;) {
      const startedAt = performance.now();
      let message: string;
      try {
        if (!seat.process) await this.launch(seat);
        message = await seat.process!.ended;
      } catch (error) {
        message = messageOf(error);
        seat.process?.kill();
        await seat.process?.ended;
        // A port that the system picked may have gone to another program since.
        if (this.settings.workerPort === 0) seat.port = 0;
      }
      const pid = seat.process?.pid;
      Object.assign(seat, { state: 'away', process: undefined });
      if (signal.aborted) return;
      void this.announce();
      this.report({ type: 'workerExit', worker: seat.worker, pid, message });
      if (performance.now() - startedAt > MAX_BACKOFF_MS) backoffMs = 0;
      await sleep(backoffMs, undefined, { signal }).catch(() => {});
      backoffMs = Math.min(MAX_BACKOFF_MS, 2 * backoffMs || FIRST_BACKOFF_MS);
    }
  }

  private announce(): Promise<unknown> {
    const present = this.seats.filter(({ state }) => state !== 'away');
    const loopback = LOOPBACKS[this.host];
    const host = this.settings.announceHost ?? (loopback ? hostname() : this.host);
    const linkHost = loopback ?? this.host;
    const roster = {
      members: present.map(({ worker, port }) => ({ id: String(worker), host, port, linkHost })),
      owners: this.layout.stores.map((_, i) => present.findIndex((s) => s.partitions.includes(i))),
    };
    return within(
      PLACING_MS,
      present.map(({ process }) => process!.order({ type: 'place', roster })),
    );
  }

  private report(event: PoolEvent): void {
    this.listener.onEvent(event);
  }
}
