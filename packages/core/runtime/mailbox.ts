import { Queue } from './queue.js';

/** Runs deliveries one at a time, each to its end, in the order they were posted. */
export class Mailbox {
  /** True while an actor is running. No user code may be called then. */
  busy = false;
  private readonly deliveries = new Queue<() => void>();

  /** @param onDrained Called whenever the mailbox has drained. */
  constructor(private readonly onDrained: () => void = () => undefined) {}

  /** Queues a delivery for the next {@link drain}: for use in the middle of an operation. */
  enqueue(delivery: () => void): void {
    this.deliveries.push(delivery);
  }

  post(delivery: () => void): void {
    this.deliveries.push(delivery);
    this.drain();
  }

  drain(): void {
    if (this.busy || this.deliveries.length === 0) return;
    this.busy = true;
    try {
      for (let next = this.deliveries.shift(); next; next = this.deliveries.shift()) next();
    } finally {
      this.busy = false;
    }
    this.onDrained();
  }
}
