import { type IoTask, perform, runAsync, runSync } from '../../core/internal.js';

/** Runs changes one at a time. After a failure the state is unknown, so it runs no more. */
export class Lane {
  private failure: { error: unknown } | undefined;
  private last: Promise<unknown> = Promise.resolve();

  /** @param canBlock If so, every change blocks, as one that blocks could not wait its turn. */
  constructor(private readonly canBlock: boolean) {}

  run(steps: IoTask): IoTask {
    const now = (): void => runSync(this.guard(steps));
    const start = (): Promise<void> => runAsync(this.guard(steps));
    const inTurn = (): Promise<void> => (this.last = this.last.then(start, start));
    return perform({ asPromise: this.canBlock ? async () => now() : inTurn, blocking: now });
  }

  /** For work that need not wait its turn, but whose failure ends the lane. */
  *guard(steps: IoTask): IoTask {
    this.check();
    try {
      yield* steps;
    } catch (error) {
      this.failure ??= { error };
      throw error;
    }
  }

  /** Throws the first failure, if there has been one. */
  check(): void {
    if (this.failure) throw this.failure.error;
  }
}
