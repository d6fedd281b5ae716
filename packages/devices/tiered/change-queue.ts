import { type IoTask, perform, runAsync, runSync } from '../../core/internal.js';
import { isMarkedPermanent, permanent } from '../errors.js';
import { SerialQueue } from '../serial-queue.js';

interface ChangeQueueOptions {
  /** If so, every change blocks, because a blocking call cannot wait behind a promise. */
  readonly canBlock: boolean;
  /** Whether changes may go on after a transient failure. If not, every failure is permanent. */
  readonly canRetry: boolean;
}

/** Runs changes one at a time, and runs no more after a permanent failure. */
export class ChangeQueue {
  private readonly queue = new SerialQueue();
  private failure: Error | undefined;

  constructor(private readonly options: ChangeQueueOptions) {}

  run(change: IoTask): IoTask {
    const blocking = (): void => runSync(this.guard(change));
    const queued = (): Promise<void> => this.queue.run(() => runAsync(this.guard(change)));
    return perform({
      asPromise: this.options.canBlock ? async () => blocking() : queued,
      blocking,
    });
  }

  /** Runs a task outside the queue, but treats its failure like that of a change. */
  *guard(task: IoTask): IoTask {
    this.check();
    try {
      yield* task;
    } catch (error) {
      if (this.options.canRetry && !isMarkedPermanent(error)) throw error;
      throw (this.failure ??= permanent(error));
    }
  }

  /** Throws the first permanent failure, if there has been one. */
  check(): void {
    if (this.failure) throw this.failure;
  }
}
