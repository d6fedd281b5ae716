// What a write waits for under `durability: 'process'` or `'disk'`, once it has applied.
//
// For 'disk' that is a commit. For 'process' it is a commit without the sync:
//
// 1. Append a commit mark, and freeze the log up to it.
// 2. Wait for the flusher to write it. A device that can block has it before step 1 returns.
// 3. If the device buffers, have it hand its buffer to the host.
//
// These steps go past the committer, so that no write waits for a sync that is under way. They
// leave `catalog.commit` alone, which is why feeds give nothing that a power loss could take.

import type { ActorSystem } from '../actors/actor-system.js';
import type { MarkWriter } from '../actors/mark-writer.js';
import { TidelogError } from '../base/errors.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Catalog } from '../storage/catalog.js';
import type { Files } from '../storage/files.js';
import type { Commits } from './commits.js';
import type { Dispatcher, DurabilityWait } from './dispatcher.js';

const DONE = Promise.resolve();

/** What durable writes work with. */
export interface DurableWritesDeps {
  readonly log: HybridLog;
  readonly catalog: Catalog;
  readonly files: Files;
  readonly marks: MarkWriter;
  readonly actors: ActorSystem;
  readonly dispatcher: Dispatcher;
  readonly commits: Commits;
}

/** Makes applied writes durable, one group at a time. The writes that gather meanwhile are the next. */
export class DurableWrites implements DurabilityWait {
  private readonly needsSync: boolean;
  /** The group that a write would join now. */
  private next: Promise<void> | undefined;
  /** Resolves when the last group has been written, or has failed. */
  private previous: Promise<unknown> = DONE;

  constructor(
    private readonly deps: DurableWritesDeps,
    level: 'process' | 'disk',
  ) {
    const { device } = deps.files;
    this.needsSync = level === 'disk' || (device.buffers === true && !device.flush);
  }

  wait(): Promise<void> {
    return (this.next ??= this.previous.then(this.writeGroup));
  }

  block(): void {
    const { log, catalog, files, actors, commits } = this.deps;
    if (!commits.hasUnsaved) return;
    let isDurable = false;
    // A device's `flush` has no blocking form.
    if (this.needsSync || files.device.buffers || catalog.needsUpgrade) {
      isDurable = actors.commitSync();
    } else if (!this.obstacle) {
      const until = this.mark();
      while (log.flushed < until && actors.tasks.runBlocking(['flush']));
      isDurable = log.flushed >= until && !actors.haltedBy;
    }
    if (isDurable) return;
    throw this.notDurable(this.obstacle ?? new TidelogError('IO', 'Await commit() to make it so.'));
  }

  private get obstacle(): TidelogError | undefined {
    return this.deps.files.failure ?? this.deps.actors.haltedBy;
  }

  private readonly writeGroup = (): Promise<void> | undefined => {
    const { dispatcher } = this.deps;
    this.next = undefined;
    const written = this.write();
    if (!written) return dispatcher.delayFor(true);
    this.previous = written.catch(() => undefined);
    return written.then(
      () => dispatcher.delayFor(true),
      (error: unknown) => {
        throw this.notDurable(this.obstacle ?? error);
      },
    );
  };

  /** Gives `undefined` if it is done already. */
  private write(): Promise<void> | undefined {
    const { log, catalog, files, actors, commits } = this.deps;
    if (!commits.hasUnsaved && !files.supersededSyncs) return undefined;
    if (actors.haltedBy && !commits.hasUnsaved) return undefined;
    if (this.needsSync || catalog.needsUpgrade) return commits.commitApplied();
    const until = this.obstacle ? Infinity : this.mark();
    const isFlushed = (): boolean => log.flushed >= until;
    if (this.obstacle) return Promise.reject(this.obstacle);
    if (isFlushed() && !files.device.buffers) return undefined;
    const flushed = actors.waitUntil('flushed', isFlushed);
    return files.device.buffers ? flushed.then(() => files.flush()) : flushed;
  }

  /** Has the flusher write a mark that covers all that has applied, and gives where the mark ends. */
  private mark(): number {
    const { log, marks, actors } = this.deps;
    if (!log.needsMark) return marks.until;
    marks.append();
    const { until } = marks;
    actors.send({ type: 'freeze', until });
    return until;
  }

  private notDurable(error: unknown): unknown {
    if (!(error instanceof TidelogError)) return error;
    this.deps.dispatcher.failureReported = true;
    const message = `The write has applied, but is not durable. ${error.message}`;
    return new TidelogError(error.code, message, { cause: error.cause });
  }
}
