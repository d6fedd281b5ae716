// The host's event loop and timers, as far as every host has them.

import { realTimers, unfaked } from '../base/host.js';

const immediate = realTimers.setImmediate;
const RESOLVED = Promise.resolve();

/** As `queueMicrotask`, which Jest's fake timers stop. */
export function inMicrotask(work: () => unknown): void {
  void RESOLVED.then(work);
}

/** Resolves once timers and I/O callbacks have had a chance to run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (immediate) return void immediate(resolve);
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

/** How long awaited operations may run on microtasks alone before they wait for a turn. */
const SLICE_MS = 2;
/** With no turn for this long, the caller's loop is taken to be one that never yields. */
const STARVED_MS = 25;
const MAX_STRIDE = 128;

const clock = unfaked(globalThis, 'performance');

/** Milliseconds on a clock that a test's fake timers do not stop. */
export const realTime = clock.now.bind(clock);

/**
 * Detects a run of operations that keeps the event loop from running. The clock costs as much as
 * an operation does, so it is read once in a stride of them, which lengthens while they are quick.
 */
export class EventLoopMonitor {
  /** Operations left until the next {@link check}. */
  countdown = 0;
  /** While set, awaited operations resolve only after it. */
  turn: Promise<void> | undefined = undefined;
  private probe: Promise<void> | undefined = undefined;
  private probedAt = 0;
  private checkedAt = 0;
  private stride = 1;

  /** True if the event loop is starved. */
  check(): boolean {
    const now = realTime();
    this.stride = now - this.checkedAt < 0.25 ? Math.min(MAX_STRIDE, this.stride * 2) : 1;
    this.countdown = this.stride - 1;
    this.checkedAt = now;
    if (!this.probe) {
      this.probedAt = now;
      this.probe = nextTurn().then(() => (this.probe = this.turn = undefined));
    } else if (now - this.probedAt > SLICE_MS) {
      this.turn = this.probe;
    }
    return now - this.probedAt > STARVED_MS;
  }
}
