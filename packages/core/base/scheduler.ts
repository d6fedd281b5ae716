import { type SchedulerAction, type SchedulerLike, Subscription } from 'rxjs';
import { realTimers, unfaked } from './host.js';

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

type Timers = Pick<typeof globalThis, 'setTimeout' | 'clearTimeout'>;
type Work<T> = (this: SchedulerAction<T>, state?: T) => void;

class BackgroundAction<T> extends Subscription implements SchedulerAction<T> {
  private handle: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly timers: Timers,
    private readonly work: Work<T>,
  ) {
    super(() => timers.clearTimeout(this.handle));
  }

  schedule(state?: T, delayMs = 0): Subscription {
    if (this.closed) return this;
    const left = delayMs - LONGEST_TIMEOUT_MS;
    const fire = (): unknown => (left > 0 ? this.schedule(state, left) : this.work(state));
    this.handle = this.timers.setTimeout(fire, Math.min(delayMs, LONGEST_TIMEOUT_MS));
    (this.handle as { unref?: () => void }).unref?.();
    return this;
  }
}

const schedulerOn = (timers: Timers, now: () => number): SchedulerLike => ({
  now,
  schedule: <T>(work: Work<T>, delay?: number, state?: T) =>
    new BackgroundAction(timers, work).schedule(state, delay),
});

/** The wall clock, with timers that do not keep a process alive. It follows a test's fake timers. */
export const backgroundScheduler = schedulerOn(globalThis, () => Date.now());

const RealDate = unfaked(globalThis, 'Date');

/** The same in real time, for waits that a call depends on and a test does not know of. */
export const realScheduler = schedulerOn(realTimers, () => RealDate.now());
