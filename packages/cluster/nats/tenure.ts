import { type Store, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { Node } from '../node/api.js';
import type { ClusterEvent } from './api.js';
import type { Storage } from './storage.js';

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;

/** What the partitions of a node share. */
export interface Surroundings {
  readonly node: Node;
  readonly report: (event: ClusterEvent) => void;
  /** Called when a partition has been attached, or its lease given up. */
  readonly onChange: () => void;
}

/** This node's hold on one partition, as it comes and goes. It does one thing at a time. */
export class Tenure {
  readonly partition: number;
  /** The step under way. It never rejects. */
  step: Promise<void> | undefined;
  /** Why the last store to be closed may have lost writes. */
  loss: Error | undefined;
  private store: Store | undefined;
  /** Why the open store cannot go on. */
  private failure: TidelogError | undefined;
  private wasLapsed = false;
  private isLooking = false;
  private failedTakes = { count: 0, retryAtMs: 0, error: '' };

  constructor(
    private readonly storage: Storage,
    private readonly around: Surroundings,
  ) {
    this.partition = storage.partition;
    storage.far.lease.lost$.subscribe((error) => this.fail(error));
  }

  get isOpen(): boolean {
    return this.store !== undefined;
  }

  get hasLease(): boolean {
    return this.storage.far.lease.isHeld();
  }

  /** Whether it is open but may not be served. Reports when that changes. */
  checkLapsed(): boolean {
    const isLapsed = this.isOpen && !this.hasLease;
    if (this.isOpen && !this.step && isLapsed !== this.wasLapsed) {
      this.wasLapsed = isLapsed;
      this.around.report({ type: isLapsed ? 'lapse' : 'regain', partition: this.partition });
    }
    return isLapsed;
  }

  /** Looks at the lease, which starts the wait for a dead owner's to run out. */
  watch(): void {
    if (this.isLooking) return;
    this.isLooking = true;
    const done = (): boolean => (this.isLooking = false);
    this.storage.far.lease.holder().then(done, done);
  }

  /** Opens and serves the partition if its lease is free. */
  take(): void {
    if (performance.now() < this.failedTakes.retryAtMs) return;
    this.begin(() => this.open().catch((error: unknown) => this.noteFailedTake(error)));
  }

  /** Stops serving it, commits if it can, and frees the lease. */
  release({ keepsTier }: { keepsTier: boolean }): void {
    this.begin(() => this.close(keepsTier));
  }

  private begin(step: () => Promise<void>): void {
    if (this.step) return;
    const wasOpen = this.isOpen;
    this.step = step().finally(() => {
      this.step = undefined;
      if (this.failure) this.fail(this.failure);
      if (this.isOpen !== wasOpen) this.around.onChange();
    });
  }

  private fail(error: TidelogError): void {
    if (!this.store) return;
    this.failure ??= error;
    this.release({ keepsTier: error.code !== 'LOCKED' });
  }

  private async open(): Promise<void> {
    const { storage, partition } = this;
    const { node, report } = this.around;
    const { lease } = storage.far;
    if ((await lease.holder()) !== undefined) return;
    const store = await storage.open();
    try {
      // A store opens for reading even where it cannot write, and this is how it says so.
      await store.commit();
      // Recovery may outlast a lease, and a loss at that time has gone unheeded.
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

  private async close(keepsTier: boolean): Promise<void> {
    const { store, partition, failure } = this;
    const { node, report } = this.around;
    if (!store) return;
    let loss: Error | undefined = failure;
    const note = (error: Error): void => void (loss ??= error);
    const detached = node.detach(partition).catch(note);
    if (failure) store.log.disposeFromMemory();
    else await detached;
    await store.close().catch(note);
    if (!keepsTier) await this.storage.clearTier();
    this.store = this.failure = undefined;
    this.loss = loss;
    report(
      loss ? { type: 'drop', partition, error: loss.message } : { type: 'handOver', partition },
    );
  }

  private noteFailedTake(thrown: unknown): void {
    // Another node was quicker.
    if (thrown instanceof TidelogError && thrown.code === 'LOCKED') return;
    const { count, error: reported } = this.failedTakes;
    const error = messageOf(thrown);
    const pauseMs = Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** count);
    this.failedTakes = { count: count + 1, retryAtMs: performance.now() + pauseMs, error };
    if (error === reported) return;
    this.around.report({ type: 'cannotTake', partition: this.partition, error });
  }
}
