import { take } from 'rxjs';
import type { ActorSystem } from '../actors/actor-system.js';
import { isWorthSaving } from '../actors/index-checkpointer.js';
import { TidelogError } from '../base/errors.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { Order } from '../order/order.js';
import type { Tree } from '../order/tree.js';
import type { Catalog } from '../storage/catalog.js';
import type { Files } from '../storage/files.js';
import { closeError } from '../storage/write-errors.js';
import type { RecordCache } from '../storage/read-cache.js';
import type { Commits } from './commits.js';
import type { Dispatcher } from './dispatcher.js';
import type { EventStreams } from './event-streams.js';
import type { LongCalls } from './long-calls.js';
import type { Platform } from './platform.js';

const DISPOSED = 'The log was disposed from memory. Reopen the store.';
const CLOSED = 'The store is closed. Open it again to use it.';

/** What shutting down works with. */
export interface ShutdownDeps {
  readonly keyspace: Keyspace;
  readonly order: Order;
  readonly cache: RecordCache | undefined;
  readonly catalog: Catalog;
  readonly files: Files;
  readonly actors: ActorSystem;
  readonly dispatcher: Dispatcher;
  readonly calls: LongCalls;
  readonly commits: Commits;
  readonly streams: EventStreams;
  /** Saves the store when the program ends. `undefined` if the store is only in memory. */
  readonly guard: Platform['guard'] | undefined;
}

/** The ways in which a store ends: by `close`, by disposal, or with its program. */
export class Shutdown {
  private closing: Promise<void> | undefined;
  private unguard: (() => void) | undefined;

  constructor(private readonly deps: ShutdownDeps) {
    const { actors, commits } = deps;
    // The platform holds the store only while it has unsaved writes, so a dropped one is collected.
    actors.bus.on('dirtied').subscribe(() => this.startGuard());
    actors.bus.on('committed').subscribe(() => commits.hasUnsaved || this.endGuard());
  }

  /** Finishes what is pending, commits, and gives up the lock. */
  close(): Promise<void> {
    this.deps.dispatcher.closedBecause = CLOSED;
    return (this.closing ??= this.finishWork().finally(() => this.unlock()));
  }

  /** Frees the memory without committing. Only `close` works afterwards. */
  dispose(): void {
    const { dispatcher, calls, keyspace } = this.deps;
    if (this.closing) return;
    calls.isAborted = true;
    dispatcher.closedBecause = DISPOSED;
    this.stop(DISPOSED);
    keyspace.log.dispose();
  }

  private async finishWork(): Promise<void> {
    const { keyspace, catalog, files, actors, dispatcher, calls, commits } = this.deps;
    await dispatcher.queues.all.caughtUp();
    // A callback that called `close` may have returned a Blob since, whose write is queued.
    if (dispatcher.queues.size > 0) await dispatcher.queues.all.caughtUp();
    await calls.finished();
    if (calls.isAborted) return;
    actors.send({ type: 'closing' });
    try {
      await commits.commitApplied();
      if (files.failure) throw files.failure;
      await this.saveOrder();
      if (isWorthSaving(keyspace, catalog) && !files.device.discards) {
        await actors.ask<number>((reply) => ({ type: 'saveIndex', reply }));
      }
      // Record the log's end in the manifest, so that damage near it is not taken for a torn tail.
      const isListed = catalog.manifest.commit.until === catalog.commit.until;
      const amend = isListed ? undefined : <T>(manifest: T): T => manifest;
      await actors.ask((reply) => ({ type: 'commit', mark: false, amend, reply }));
    } catch (error) {
      if (!commits.hasUnsaved && !files.isInDoubt) return;
      throw files.isFailure(error) && files.failure?.cause ? closeError(files.failure) : error;
    }
  }

  /** Writes what the sorted runs lack, so that the next open has little of the log to read. */
  private async saveOrder(): Promise<void> {
    const { keyspace, order, actors } = this.deps;
    const isBehind = (tree: Tree): boolean =>
      order.mayWrite(tree) && tree.writtenUntil < keyspace.log.tail;
    if (!order.trees.some(isBehind)) return;
    // They can be rebuilt, so a failure here must not keep the rest from being saved.
    await actors.ask((reply) => ({ type: 'sort', reply })).catch(() => undefined);
    await actors.ask((reply) => ({ type: 'writeRuns', reply })).catch(() => undefined);
  }

  private stop(why: string): void {
    const { keyspace, order, cache, actors, dispatcher } = this.deps;
    const reason = new TidelogError('CLOSED', why);
    actors.stop(reason);
    dispatcher.queues.rejectAll(reason);
    this.endGuard();
    keyspace.log.pages.dispose();
    keyspace.index.clear();
    order.dispose();
    cache?.dispose();
  }

  private async unlock(): Promise<void> {
    const { keyspace, files, dispatcher, streams } = this.deps;
    this.stop(CLOSED);
    await files.unlock().finally(() => {
      keyspace.changes.all.complete();
      streams.complete();
      dispatcher.resume();
    });
  }

  private startGuard(): void {
    const { guard, dispatcher, commits } = this.deps;
    this.unguard ??= guard?.({
      save: () => (dispatcher.failureReported ? Promise.resolve() : commits.commitCalled()),
      saveSync: () => this.saveSync(),
    });
  }

  private saveSync(): void {
    const { actors } = this.deps;
    if (actors.mailbox.busy) actors.idle$.pipe(take(1)).subscribe(() => this.saveSync());
    else actors.commitSync();
  }

  private endGuard(): void {
    this.unguard?.();
    this.unguard = undefined;
  }
}
