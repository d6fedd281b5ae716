import { nextTurn } from '../../core/internal.js';

interface FrameApi {
  requestAnimationFrame?(callback: () => void): number;
  cancelAnimationFrame?(handle: number): void;
}

const host = globalThis as FrameApi;

/** Whether the host draws frames, as a page does and Node does not. */
export const drawsFrames = (): boolean => host.requestAnimationFrame !== undefined;

/**
 * Decides when a store's live queries emit: all together, on a microtask, so after a whole batch.
 * They then pause until the next turn of the event loop or the next frame, whichever is first, or
 * a loop of awaited writes would have them emit for every write.
 */
export class FlushQueue {
  private due = new Set<() => void>();
  /** Whether a flush is already certain to follow. */
  private isScheduled = false;

  /** Has a function called in the next flush, once however often it is added. It must not throw. */
  add(task: () => void): void {
    this.due.add(task);
    if (this.isScheduled) return;
    this.isScheduled = true;
    void Promise.resolve().then(() => this.flush());
  }

  private flush(): void {
    const tasks = this.due;
    this.isScheduled = tasks.size > 0;
    if (!this.isScheduled) return;
    this.due = new Set();
    for (const task of tasks) task();
    this.flushAfterPause();
  }

  private flushAfterPause(): void {
    let isPaused = true;
    const resume = (): void => {
      if (!isPaused) return;
      isPaused = false;
      if (frame !== undefined) host.cancelAnimationFrame?.(frame);
      this.flush();
    };
    const frame = host.requestAnimationFrame?.(resume);
    void nextTurn().then(resume);
  }
}
