import { Subscription } from 'rxjs';

const DONE = { done: true, value: undefined } as const;

const dropped = new FinalizationRegistry<Subscription>((life) => life.unsubscribe());

/**
 * Drives a generator whose resources hang on a subscription. A bare generator hears of `return`
 * only after its pending `next`, and never hears that it was dropped.
 */
export class ReleasingIterator<T> implements AsyncIterableIterator<T> {
  private readonly life = new Subscription();
  private readonly generator: AsyncGenerator<T, void>;

  constructor(generate: (life: Subscription) => AsyncGenerator<T, void>) {
    this.generator = generate(this.life);
    dropped.register(this, this.life);
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.life.closed) return Promise.resolve(DONE);
    return new Promise((resolve, reject) => {
      // These closures also keep the iterator from counting as dropped while someone waits on it.
      const finish = (): void => resolve(DONE);
      this.life.add(finish);
      this.generator.next().then(
        (result) => {
          if (result.done) return this.life.unsubscribe();
          this.life.remove(finish);
          resolve(result);
        },
        (error: Error) => {
          reject(error);
          this.life.unsubscribe();
        },
      );
    });
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.life.unsubscribe();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
