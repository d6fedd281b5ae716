// The host's event loop and timers, as far as every host has them.

import { type SchedulerAction, type SchedulerLike, Subscription } from 'rxjs';

// Taken now, so that a test's fake timers cannot stall a store that only wants a turn.
const immediate = (globalThis as { setImmediate?: (run: () => void) => void }).setImmediate;

/** Resolves once timers and I/O callbacks have had a chance to run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (immediate) return immediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener('message', () => resolve(port1.close()));
    port1.start();
    port2.postMessage(undefined);
  });
}

/** Raises an error that has no caller to go to, as RxJS does with a subscriber's. */
export function reportLater(error: unknown): void {
  setTimeout(() => {
    throw error;
  });
}

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

class BackgroundAction<T> extends Subscription implements SchedulerAction<T> {
  private handle: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly work: (this: SchedulerAction<T>, state?: T) => void) {
    super(() => clearTimeout(this.handle));
  }

  schedule(state?: T, delayMs = 0): Subscription {
    if (this.closed) return this;
    const left = delayMs - LONGEST_TIMEOUT_MS;
    const fire = (): unknown => (left > 0 ? this.schedule(state, left) : this.work(state));
    this.handle = setTimeout(fire, Math.min(delayMs, LONGEST_TIMEOUT_MS));
    (this.handle as { unref?: () => void }).unref?.();
    return this;
  }
}

/** The wall clock, with timers that do not keep a process alive. */
export const backgroundScheduler: SchedulerLike = {
  now: () => Date.now(),
  schedule: <T>(work: (this: SchedulerAction<T>, state?: T) => void, delay?: number, state?: T) =>
    new BackgroundAction(work).schedule(state, delay),
};
