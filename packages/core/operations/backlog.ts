import { Queue } from '../runtime/queue.js';

/** Work in the order it was called, for those who must wait for all that came before them. */
export class Backlog<T extends { readonly state: string }> {
  private readonly items = new Queue<T | (() => void)>();

  add(item: T): void {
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
  }

  /** Oldest first. Items added meanwhile are left out. */
  *unfinished(): Generator<T> {
    for (const item of this.items.upToNow()) {
      if (typeof item !== 'function' && item.state !== 'done') yield item;
    }
  }
}
