import { Subscription } from 'rxjs';

const DONE = { done: true, value: undefined } as const;

const dropped = new FinalizationRegistry<Subscription>((resources) => resources.unsubscribe());

/**
 * Drives a generator whose resources belong to a subscription. A bare generator runs `return`
 * only after its pending `next`, and never if it is garbage collected.
 */
export class ReleasingIterator<T> implements AsyncIterableIterator<T> {
  private readonly resources = new Subscription();
  private readonly generator: AsyncGenerator<T, void>;

  constructor(generate: (resources: Subscription) => AsyncGenerator<T, void>) {
    this.generator = generate(this.resources);
    dropped.register(this, this.resources);
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.resources.closed) return Promise.resolve(DONE);
    return new Promise((resolve, reject) => {
      // These closures also keep the iterator from counting as dropped while someone waits on it.
      const finish = (): void => resolve(DONE);
      this.resources.add(finish);
      this.generator.next().then(
        (result) => {
          if (result.done) return this.resources.unsubscribe();
          this.resources.remove(finish);
          resolve(result);
        },
        (error: Error) => {
          reject(error);
          this.resources.unsubscribe();
        },
      );
    });
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.resources.unsubscribe();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
