import { type SchedulerAction, type SchedulerLike, Subscription } from 'rxjs';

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
