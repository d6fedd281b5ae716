import { merge } from 'rxjs';
import type { Settings } from '../api/options.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Files } from '../storage/files.js';
import type { ActorSystem } from './actor-system.js';
import { FIRST_RETRY_MS } from './commit-schedule.js';

const ALL_TASKS = ['maintenance', 'commit', 'flush'] as const;

/** What backpressure works with. */
export interface BackpressureDeps {
  readonly log: HybridLog;
  readonly files: Files;
  readonly actors: ActorSystem;
  readonly throttle: { isBehind(): boolean };
  readonly settings: Pick<Settings, 'commitInterval' | 'scheduler'>;
}

/**
 * Keeps callers from outrunning the actors. A caller that blocks, or that starves the event loop,
 * does the actors' work inside its own call. One that awaits its writes is made to wait.
 */
export class Backpressure {
  /** Set while compaction, or a query, is behind the writers. Awaited writes resolve only after it. */
  writeStall: Promise<void> | undefined = undefined;
  private endWriteStall: (() => void) | undefined;
  /** When the oldest uncommitted change was made. */
  private dirtySince: number | undefined;
  /** When a write or a retry last failed. */
  private failedAt: number;

  constructor(private readonly deps: BackpressureDeps) {
    const { actors, settings } = deps;
    this.failedAt = settings.scheduler.now();
    actors.bus.on('failed').subscribe(() => (this.failedAt = settings.scheduler.now()));
    actors.bus.on('dirtied').subscribe(() => (this.dirtySince = settings.scheduler.now()));
    actors.bus.on('marked').subscribe(() => (this.dirtySince = undefined));
    merge(actors.idle$, actors.halted$).subscribe(() => {
      if (this.writeStall && !this.isBehind()) this.endWriteStall?.();
    });
  }

  /** Flushes and evicts by blocking until a write may start, as far as the device can block. */
  makeRoom(): void {
    const { log, files, actors } = this.deps;
    if (files.failure) this.retryIfDue();
    while (!log.hasRoom && !files.failure && actors.tasks.runBlocking(['flush']));
  }

  /**
   * Called between operations. Does what the actors would have done by now if the caller let the
   * event loop run: a commit that is overdue, and a share of their other work.
   */
  apply(isStarved: boolean, callerBlocks: boolean): void {
    const { tasks } = this.deps.actors;
    if (isStarved || callerBlocks) {
      this.makeRoom();
      this.commitIfOverdue(isStarved);
      if (isStarved && tasks.has('maintenance')) tasks.runBlocking(ALL_TASKS);
      while (this.isBehind() && tasks.runBlocking(ALL_TASKS));
    }
    if (this.writeStall || !this.isBehind()) return;
    this.writeStall = new Promise((resolve) => {
      this.endWriteStall = () => resolve((this.writeStall = undefined));
    });
  }

  /** A caller that tries again and again may never let the timer for retries fire. */
  private retryIfDue(): void {
    const { files, actors, settings } = this.deps;
    if (files.isPermanent || !files.canBlock) return;
    const now = settings.scheduler.now();
    if (Math.abs(now - this.failedAt) < FIRST_RETRY_MS) return;
    this.failedAt = now;
    actors.commitSync();
  }

  private commitIfOverdue(isStarved: boolean): void {
    const { commitInterval, scheduler } = this.deps.settings;
    if (commitInterval === false || this.dirtySince === undefined) return;
    // If the event loop is running, the timer is about to fire and will commit without blocking.
    const limitMs = isStarved ? commitInterval : commitInterval * 1.5;
    if (scheduler.now() - this.dirtySince < limitMs) return;
    this.dirtySince = undefined;
    this.deps.actors.commitSync();
  }

  private isBehind(): boolean {
    return !this.deps.actors.haltedBy && this.deps.throttle.isBehind();
  }
}
