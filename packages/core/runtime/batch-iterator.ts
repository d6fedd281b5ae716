/**
 * Gives the items of a stream of batches one by one. An async generator would do the same, at
 * three times the cost for each item.
 */
export class BatchIterator<T> implements AsyncIterableIterator<T> {
  private batch: readonly T[] = [];
  private at = 0;
  private isDone = false;
  /** The last call that had to wait. Later calls come after it. */
  private waiting: Promise<unknown> | undefined;

  /** @param check Called before each item, and may throw. */
  constructor(
    private readonly batches: AsyncGenerator<T[], void>,
    private readonly check: () => void,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.waiting || this.at >= this.batch.length) return this.nextInOrder();
    try {
      return Promise.resolve(this.take());
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.isDone = true;
    this.batch = [];
    await this.batches.return();
    return { done: true, value: undefined };
  }

  private async nextInOrder(): Promise<IteratorResult<T, undefined>> {
    const result = this.nextAfter(this.waiting);
    const waiting = (this.waiting = result.catch(() => undefined));
    await waiting;
    if (this.waiting === waiting) this.waiting = undefined;
    return result;
  }

  private async nextAfter(earlier?: Promise<unknown>): Promise<IteratorResult<T, undefined>> {
    if (earlier) await earlier;
    while (this.at >= this.batch.length) {
      const { done, value } = await this.batches.next();
      if (done || this.isDone) return { done: true, value: undefined };
      this.batch = value;
      this.at = 0;
    }
    return this.take();
  }

  private take(): IteratorResult<T, undefined> {
    this.check();
    return { done: false, value: this.batch[this.at++]! };
  }
}
