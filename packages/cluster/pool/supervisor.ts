import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../core/internal.js';
import type { Layout } from '../directory/layout.js';
import { partitionOptions, type StoreOptions } from '../directory/store-options.js';
import type { PoolEvent, WorkerInfo } from './api.js';
import type { WorkerConfig } from './messages.js';
import type { PoolSettings } from './options.js';
import { type WorkerListener, WorkerProcess } from './worker-process.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 10_000;
/** How long to wait for the workers to acknowledge a new routing table. */
const ANNOUNCE_TIMEOUT_MS = 1000;
/** How long the workers get to commit at a stop, before they are killed. */
const STOP_TIMEOUT_MS = 60_000;
/** The least timeout of a worker that is starting, since loading and recovery can block it. */
const MIN_STARTUP_TIMEOUT_MS = 60_000;
/** Each worker process numbers its clients from a multiple of this. */
const CLIENT_IDS = 10 ** 10;
const LOOPBACKS: Record<string, string | undefined> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** A worker's identity, which outlasts restarts of its process. */
interface WorkerEntry {
  readonly worker: number;
  readonly partitions: readonly number[];
  port: number;
  process?: WorkerProcess | undefined;
  /** `announcing` while the other workers learn of it. Only when `serving` does it get clients. */
  state: 'down' | 'announcing' | 'serving';
}

const within = (ms: number, work: Promise<unknown>[]): Promise<unknown> =>
  Promise.race([Promise.allSettled(work), sleep(ms, undefined, { ref: false })]);

/** A pool's workers: starts them, tells each of the others, and replaces those that die or hang. */
export class WorkerSupervisor {
  private readonly entries: WorkerEntry[] = [];
  private readonly closing = new AbortController();
  private readonly store: StoreOptions;
  private launches = 0;

  /** @param host The address that the main port is bound to. */
  constructor(
    private readonly settings: PoolSettings,
    private readonly layout: Layout,
    private readonly host: string,
    private readonly listener: Omit<WorkerListener, 'onHealthChange'>,
  ) {
    this.store = partitionOptions(settings.store, layout.stores.length);
  }

  /** The number of workers, including those that are starting or restarting. */
  get size(): number {
    return this.entries.length;
  }

  serving(): WorkerProcess[] {
    return this.entries.flatMap((entry) => (entry.state === 'serving' ? entry.process! : []));
  }

  describe(): WorkerInfo[] {
    return this.entries.flatMap(({ worker, port, partitions, state, process }) =>
      state === 'serving'
        ? { worker, pid: process!.pid!, port, partitions, clients: process!.clients }
        : [],
    );
  }

  /** Starts the first workers, which own the partitions. Rejects if any of them fails. */
  async start(): Promise<void> {
    const entries = this.addEntries(this.settings.workers);
    await Promise.all(entries.map((entry) => this.launch(entry)));
    for (const entry of entries) void this.supervise(entry);
  }

  /** Starts more. They own nothing, and forward everything. */
  grow(count: number): void {
    for (const entry of this.addEntries(count)) void this.supervise(entry);
  }

  /**
   * All stop taking requests before any gives up its partitions, which the others may still need.
   */
  async close(): Promise<void> {
    this.closing.abort();
    const all = this.entries.flatMap(({ process }) => process ?? []);
    const up = this.entries.flatMap(({ process, state }) => (state === 'down' ? [] : process!));
    // A last commit may block for longer than workerTimeout.
    for (const each of all) each.watchdog.stop();
    // Kill those still starting: they would accept writes and never be told to commit them.
    for (const each of all) if (!up.includes(each)) each.kill();
    const drainMs = Math.min(2 * this.settings.serve.closeTimeout, STOP_TIMEOUT_MS);
    await within(
      drainMs,
      up.map((each) => each.request({ type: 'drain' })),
    );
    const stopping = up.map((each) => each.request({ type: 'stop' }));
    await within(STOP_TIMEOUT_MS, stopping);
    for (const each of all) each.kill();
    await Promise.all(all.map(({ ended }) => ended));
    await Promise.all(stopping);
  }

  private addEntries(count: number): WorkerEntry[] {
    const { workers, workerPort } = this.settings;
    const all = [...this.layout.stores.keys()];
    const added = Array.from({ length: count }, (_, i): WorkerEntry => {
      const worker = this.size + i;
      const partitions = all.filter((each) => Math.floor((each * workers) / all.length) === worker);
      return { worker, partitions, port: workerPort && workerPort + worker, state: 'down' };
    });
    this.entries.push(...added);
    return added;
  }

  private async launch(entry: WorkerEntry): Promise<void> {
    const { worker, partitions } = entry;
    const config: WorkerConfig = {
      id: String(worker),
      layout: this.layout,
      partitions,
      serve: { ...this.settings.serve, host: this.host, port: entry.port },
      store: this.store,
      firstClientId: this.launches++ * CLIENT_IDS + 1,
    };
    const { workerTimeoutMs } = this.settings;
    const listener = { ...this.listener, onHealthChange: () => this.onHealthChange(entry) };
    const startupTimeoutMs = Math.max(workerTimeoutMs, MIN_STARTUP_TIMEOUT_MS);
    const process = (entry.process = new WorkerProcess(listener, startupTimeoutMs));
    entry.port = (await process.request({ type: 'start', config }))!;
    process.watchdog.timeoutMs = workerTimeoutMs;
    entry.state = 'announcing';
    await this.announce();
    entry.state = 'serving';
    this.reportHealth(entry);
  }

  private onHealthChange(entry: WorkerEntry): void {
    if (entry.state !== 'down') void this.announce();
    if (entry.state === 'serving') this.reportHealth(entry);
  }

  private reportHealth({ worker, port, process }: WorkerEntry): void {
    const pid = process!.pid!;
    if (this.closing.signal.aborted) return;
    if (!process!.watchdog.isResponsive)
      return this.report({ type: 'workerUnresponsive', worker, pid });
    this.report({ type: 'workerReady', worker, pid, port });
    this.listener.onCapacity();
  }

  /**
   * Restarts a worker whenever it exits, with backoff while it keeps exiting soon after starting.
   */
  private async supervise(entry: WorkerEntry): Promise<void> {
    const { signal } = this.closing;
    for (let backoffMs = 0; !signal.aborted;) {
      const startedAt = performance.now();
      let message: string;
      try {
        if (!entry.process) await this.launch(entry);
        message = await entry.process!.ended;
      } catch (error) {
        message = messageOf(error);
        entry.process?.kill();
        await entry.process?.ended;
        // A port that the system picked may have gone to another program since.
        if (this.settings.workerPort === 0) entry.port = 0;
      }
      const pid = entry.process?.pid;
      Object.assign(entry, { state: 'down', process: undefined });
      if (signal.aborted) return;
      void this.announce();
      this.report({ type: 'workerExit', worker: entry.worker, pid, message });
      if (performance.now() - startedAt > MAX_BACKOFF_MS) backoffMs = 0;
      await sleep(backoffMs, undefined, { signal }).catch(() => {});
      backoffMs = Math.min(MAX_BACKOFF_MS, 2 * backoffMs || FIRST_BACKOFF_MS);
    }
  }

  private announce(): Promise<unknown> {
    const present = this.entries.filter(({ state }) => state !== 'down');
    const loopback = LOOPBACKS[this.host];
    const host = this.settings.announceHost ?? (loopback ? hostname() : this.host);
    const linkHost = loopback ?? this.host;
    const routingTable = {
      members: present.map(({ worker, port }) => ({ id: String(worker), host, port, linkHost })),
      owners: this.layout.stores.map((_, i) => present.findIndex((s) => s.partitions.includes(i))),
      unresponsive: present
        .filter(({ process }) => !process!.watchdog.isResponsive)
        .map(({ worker }) => String(worker)),
    };
    return within(
      ANNOUNCE_TIMEOUT_MS,
      present.map(({ process }) => process!.request({ type: 'route', routingTable })),
    );
  }

  private report(event: PoolEvent): void {
    this.listener.onEvent(event);
  }
}
