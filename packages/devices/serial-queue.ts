/**
 * Runs asynchronous tasks one at a time, in order. Each device passes `lock` and `unlock` through
 * one, so that an unlock cannot miss a lock that is still being taken.
 */
export class SerialQueue {
  private last: Promise<unknown> = Promise.resolve();

  /** Starts `task` once every earlier one has succeeded or failed. */
  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.last.then(task, task);
    this.last = result;
    return result;
  }
}
