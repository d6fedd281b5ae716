// How a node takes over a partition, and gives it up:
//
// 1. It polls the lease while the owner is missing or silent. A dead owner's lease is free one
//    duration after the first poll that saw its last renewal.
// 2. It opens the store. The device takes the lease and fences earlier owners, and the store
//    recovers.
// 3. It commits, to prove that it can write, checks the lease again, and attaches the partition.
// 4. While the lease has lapsed, the guard refuses every command. A late renewal resumes service.
// 5. To hand over, it detaches the partition, commits and closes the store, which frees the lease.
//    If the lease was lost or a write failed, it discards the store's memory instead of committing.

import { type Store, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { Node } from '../node/api.js';
import type { ClusterEvent } from './api.js';
import { inNodeTerms, type PartitionStorage } from './partition-storage.js';

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 10_000;

/** What the partitions of a node share. */
export interface PartitionOwnerDeps {
  readonly node: Node;
  readonly report: (event: ClusterEvent) => void;
  /** Called when a partition has been attached, or its lease given up. */
  readonly onChange: () => void;
}

/** Acquires and releases one partition for this node, one transition at a time. */
export class PartitionOwner {
  readonly partition: number;
  /** The take or release in progress. It never rejects. */
  transition: Promise<void> | undefined;
  /** Why the last store to be closed may have lost writes. */
  closeError: Error | undefined;
  private store: Store | undefined;
  /** Why the open store cannot go on. */
  private failure: TidelogError | undefined;
  private wasLapsed = false;
  private isPolling = false;
  private failedTakes = { count: 0, retryAtMs: 0, error: '' };

  constructor(
    private readonly storage: PartitionStorage,
    private readonly deps: PartitionOwnerDeps,
  ) {
    this.partition = storage.partition;
    storage.remote.lease.lost$.subscribe((error) => this.fail(error));
  }

  get isOpen(): boolean {
    return this.store !== undefined;
  }

  /** Whether it has the lease, and is still opening the store. */
  get isRecovering(): boolean {
    return this.transition !== undefined && !this.isOpen && this.hasLease;
  }

  get hasLease(): boolean {
    return this.storage.remote.lease.isHeld();
  }

  /** Whether it is open but may not be served. Reports when that changes. */
  checkLapsed(): boolean {
    const isLapsed = this.isOpen && !this.hasLease;
    if (this.isOpen && !this.transition && isLapsed !== this.wasLapsed) {
      this.wasLapsed = isLapsed;
      this.deps.report({ type: isLapsed ? 'lapse' : 'regain', partition: this.partition });
    }
    return isLapsed;
  }

  /** Reads the lease, which starts the clock on a dead owner's expiry. */
  pollLease(): void {
    if (this.isPolling) return;
    this.isPolling = true;
    const done = (): boolean => (this.isPolling = false);
    this.storage.remote.lease.holder().then(done, done);
  }

  /** Opens and serves the partition if its lease is free. */
  take(): void {
    if (performance.now() < this.failedTakes.retryAtMs) return;
    this.begin(() => this.open().catch((error: unknown) => this.recordFailedTake(error)));
  }

  /** Stops serving it, commits if it can, and frees the lease. */
  release({ keepTier }: { keepTier: boolean }): void {
    this.begin(() => this.close(keepTier));
  }

  private begin(transition: () => Promise<void>): void {
    if (this.transition) return;
    const wasOpen = this.isOpen;
    this.transition = transition().finally(() => {
      this.transition = undefined;
      if (this.failure) this.fail(this.failure);
      if (this.isOpen !== wasOpen) this.deps.onChange();
    });
  }

  private fail(error: TidelogError): void {
    if (!this.store) return;
    this.failure ??= error;
    this.release({ keepTier: error.code !== 'LOCKED' });
  }

  private async open(): Promise<void> {
    const { storage, partition } = this;
    const { node, report } = this.deps;
    const { lease } = storage.remote;
    if ((await lease.holder()) !== undefined) return;
    const store = await storage.open();
    try {
      // A store opens even on a device that refuses writes. Only a commit reveals that.
      await store.commit();
      // Recovery may outlast a lease, and `fail` ignores a lost lease while the store is not open.
      if (!lease.isHeld()) throw new TidelogError('LOCKED', 'The lease ran out during recovery.');
      node.attach(partition, store, () => !this.failure && lease.isHeld());
    } catch (error) {
      store.log.disposeFromMemory();
      await store.close();
      throw error;
    }
    this.store = store;
    this.wasLapsed = false;
    this.failedTakes = { count: 0, retryAtMs: 0, error: '' };
    store.events$.subscribe((event) => {
      report({ type: 'store', partition, event });
      // After this a store refuses writes until it is opened again.
      if (event.type === 'error' && /^(IO|LOCKED)$/.test(event.error.code)) this.fail(event.error);
    });
    report({ type: 'take', partition });
  }

  private async close(keepTier: boolean): Promise<void> {
    const { store, partition, failure } = this;
    const { node, report } = this.deps;
    if (!store) return;
    let closeError: Error | undefined = failure;
    const recordError = (error: Error): void => void (closeError ??= error);
    const detached = node.detach(partition).catch(recordError);
    if (failure) store.log.disposeFromMemory();
    else await detached;
    await store.close().catch(recordError);
    if (!keepTier) await this.storage.clearTier();
    this.store = this.failure = undefined;
    this.closeError = closeError;
    report(
      closeError
        ? { type: 'drop', partition, error: inNodeTerms(closeError.message) }
        : { type: 'handOver', partition },
    );
  }

  private recordFailedTake(thrown: unknown): void {
    // Another node took the lease first.
    if (thrown instanceof TidelogError && thrown.code === 'LOCKED') return;
    const { count, error: reported } = this.failedTakes;
    const error = inNodeTerms(messageOf(thrown));
    const backoffMs = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** count);
    this.failedTakes = { count: count + 1, retryAtMs: performance.now() + backoffMs, error };
    if (error === reported) return;
    this.deps.report({ type: 'cannotTake', partition: this.partition, error });
  }
}
