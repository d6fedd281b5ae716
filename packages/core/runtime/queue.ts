/** First in, first out. `Array.shift` copies a large array on every call; this does not. */
export class Queue<T> {
  private items: (T | undefined)[] = [];
  private first = 0;
  /** How many items have left the front of the array. */
  private dropped = 0;

  get length(): number {
    return this.items.length - this.first;
  }

  push(item: T): void {
    this.items.push(item);
  }

  peek(): T | undefined {
    return this.items[this.first];
  }

  /** The first so many items, which stay. */
  front(count: number): T[] {
    return this.items.slice(this.first, this.first + count) as T[];
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.items[this.first];
    this.items[this.first++] = undefined;
    if (this.first >= 1024 && this.first * 2 >= this.items.length) {
      this.items = this.items.slice(this.first);
      this.dropped += this.first;
      this.first = 0;
    }
    return item;
  }

  /** The items that are here now, less any that are shifted before they are reached. */
  *upToNow(): Generator<T> {
    const end = this.dropped + this.items.length;
    for (let i = 0; (i = Math.max(i, this.dropped + this.first)) < end; i++) {
      yield this.items[i - this.dropped]!;
    }
  }
}
