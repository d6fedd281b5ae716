import type { SchedulerLike, Subscription } from 'rxjs';

/** A longer delay makes a host's timer fire at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** One timer, for a time on a scheduler's clock. It never fires before that time. */
export class DeadlineTimer {
  private time = Infinity;
  private timer: Subscription | undefined;

  constructor(
    private readonly scheduler: SchedulerLike,
    private readonly onDue: () => void,
  ) {}

  /** Replaces the time set before. `Infinity` is never. */
  set(time: number): void {
    if (time === this.time) return;
    this.time = time;
    this.wait();
  }

  private wait(): void {
    const { scheduler, time } = this;
    this.timer?.unsubscribe();
    if (time === Infinity) return;
    const delayMs = Math.min(Math.max(time - scheduler.now(), 0), LONGEST_DELAY_MS);
    this.timer = scheduler.schedule(() => {
      if (scheduler.now() < time) return this.wait();
      this.set(Infinity);
      this.onDue();
    }, delayMs);
  }
}
