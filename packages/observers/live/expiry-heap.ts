/** A binary heap whose top is the item that expires first. */
export class ExpiryHeap<T extends { readonly expiresAt: number }> {
  private readonly items: T[] = [];

  get size(): number {
    return this.items.length;
  }

  peek(): T | undefined {
    return this.items[0];
  }

  push(item: T): void {
    const { items } = this;
    let at = items.length;
    while (at > 0) {
      const parent = (at - 1) >> 1;
      if (items[parent]!.expiresAt <= item.expiresAt) break;
      items[at] = items[parent]!;
      at = parent;
    }
    items[at] = item;
  }

  /** Removes the top. The heap must not be empty. */
  pop(): void {
    const { items } = this;
    const item = items.pop()!;
    if (items.length === 0) return;
    let at = 0;
    for (let child = 1; child < items.length; child = 2 * at + 1) {
      if ((items[child + 1]?.expiresAt ?? Infinity) < items[child]!.expiresAt) child++;
      if (item.expiresAt <= items[child]!.expiresAt) break;
      items[at] = items[child]!;
      at = child;
    }
    items[at] = item;
  }
}
