import { Queue } from '../runtime/queue.js';

const LEAST_SWEPT = 16;

/** Work in the order it was called, for those who must wait for all that came before them. */
export class Backlog<T extends { readonly state: string }> {
  private items = new Queue<T | (() => void)>();
  private sweepAt = LEAST_SWEPT;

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
    this.sweepAt = LEAST_SWEPT;
  }

  /** Oldest first. Items added meanwhile are left out. */
  *unfinished(): Generator<T> {
    for (const item of this.items.upToNow()) {
      if (typeof item !== 'function' && item.state !== 'done') yield item;
    }
  }

  /** Lets go of what is done behind a slow item, which would otherwise pile up, values and all. */
  private sweep(): void {
    const kept = new Queue<T | (() => void)>();
    for (const item of this.items.upToNow()) {
      if (typeof item === 'function' || item.state !== 'done') kept.push(item);
    }
    this.items = kept;
    this.sweepAt = 2 * kept.length + LEAST_SWEPT;
  }
}
