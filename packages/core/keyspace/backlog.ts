import { Queue } from '../runtime/queue.js';

const MIN_SWEEP_LENGTH = 16;

/** Jobs in the order in which they were called, so that a caller can wait for all earlier ones. */
export class Backlog<T extends { readonly state: string }> {
  private items = new Queue<T | (() => void)>();
  private sweepAt = MIN_SWEEP_LENGTH;

  add(item: T): void {
    if (this.items.length >= this.sweepAt) this.sweep();
    this.items.push(item);
  }

  /** Resolves once all that is here now is done. `undefined` if it already is. */
  caughtUp(): Promise<void> | undefined {
    if (this.items.length === 0) return undefined;
    return new Promise((resolve) => this.items.push(resolve));
  }

  /** Call whenever an item becomes done. */
  advance(): void {
    for (let first = this.items.peek(); first; first = this.items.peek()) {
      if (typeof first === 'function') first();
      else if (first.state !== 'done') return;
      this.items.shift();
    }
    this.sweepAt = MIN_SWEEP_LENGTH;
  }

  /** Oldest first. Items added meanwhile are left out. */
  *unfinished(): Generator<T> {
    for (const item of this.items.upToNow()) {
      if (typeof item !== 'function' && item.state !== 'done') yield item;
    }
  }

  /** Drops the finished items behind a slow one, which would otherwise pile up with their values. */
  private sweep(): void {
    const kept = new Queue<T | (() => void)>();
    for (const item of this.items.upToNow()) {
      if (typeof item === 'function' || item.state !== 'done') kept.push(item);
    }
    this.items = kept;
    this.sweepAt = 2 * kept.length + MIN_SWEEP_LENGTH;
  }
}
