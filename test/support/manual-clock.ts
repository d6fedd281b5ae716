import { type SchedulerAction, type SchedulerLike, Subscription } from 'rxjs';

interface Timer {
  readonly dueAt: number;
  readonly fire: () => void;
}

/** A scheduler whose time moves only when a test moves it. */
export class ManualClock implements SchedulerLike {
  private readonly timers = new Set<Timer>();

  constructor(private time = Date.UTC(2030, 0, 1)) {}

  get pendingTimers(): number {
    return this.timers.size;
  }

  now(): number {
    return this.time;
  }

  schedule<T>(
    work: (this: SchedulerAction<T>, state: T) => void,
    delayMs?: number,
    state?: T,
  ): Subscription {
    let timer: Timer;
    const action: SchedulerAction<T> = Object.assign(
      new Subscription(() => void this.timers.delete(timer)),
      {
        schedule: (next?: T, afterMs = 0) => {
          this.timers.delete(timer);
          timer = { dueAt: this.time + afterMs, fire: () => work.call(action, next as T) };
          if (!action.closed) this.timers.add(timer);
          return action;
        },
      },
    );
    return action.schedule(state, delayMs);
  }

  /** Moves time on, firing each timer that falls due at its own time. */
  advance(ms: number): void {
    const end = this.time + ms;
    for (;;) {
      const [next] = [...this.timers].sort((a, b) => a.dueAt - b.dueAt);
      if (!next || next.dueAt > end) break;
      this.timers.delete(next);
      this.time = Math.max(this.time, next.dueAt);
      next.fire();
    }
    this.time = end;
  }

  /** Moves time and fires nothing, as under a loop that never yields. It may go backwards. */
  jump(ms: number): void {
    this.time += ms;
  }
}
