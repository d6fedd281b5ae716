import type { Device } from '../../core/index.js';
import { type IoTask, perform, runAsync, runSync } from '../../core/internal.js';
import { isMarkedPermanent, syncFailure } from '../errors.js';

const CALLS_AT_ONCE = 16;

/** A device inside another. Its calls are I/O tasks, so the same code can block or use promises. */
export class Member {
  /** Its location, quoted for a message. */
  readonly location: string;

  constructor(readonly device: Device) {
    this.location = JSON.stringify(device.location);
  }

  list(): IoTask<string[]> {
    return perform({ asPromise: async () => this.device.list() });
  }

  size(name: string): IoTask<number | undefined> {
    return perform({ asPromise: async () => this.device.size(name) });
  }

  read(name: string, position: number, into: Uint8Array): IoTask<number> {
    return perform({
      asPromise: async () => this.device.read(name, position, into),
      blocking: () => this.device.blocking!.read(name, position, into),
    });
  }

  /** A whole file. One that is missing reads as empty. */
  *readAll(name: string): IoTask<Uint8Array> {
    const bytes = new Uint8Array((yield* this.size(name)) ?? 0);
    return bytes.subarray(0, yield* this.read(name, 0, bytes));
  }

  append(name: string, bytes: Uint8Array): IoTask {
    return perform({
      asPromise: async () => this.device.append(name, bytes),
      blocking: () => this.device.blocking!.append(name, bytes),
    });
  }

  truncate(name: string, size: number): IoTask {
    return perform({
      asPromise: async () => this.device.truncate(name, size),
      blocking: () => this.device.blocking!.truncate(name, size),
    });
  }

  remove(name: string): IoTask {
    return perform({
      asPromise: async () => this.device.remove(name),
      blocking: () => this.device.blocking!.remove(name),
    });
  }

  /** A failure is marked, because it may reach the store through a call other than `sync`. */
  *sync(name: string): IoTask {
    try {
      yield* perform({
        asPromise: async () => this.device.sync(name),
        blocking: () => this.device.blocking!.sync(name),
      });
    } catch (error) {
      throw syncFailure(error);
    }
  }
}

/** Does `work` for each item, several at once. All of it has ended before an error is thrown. */
export function inParallel<I, T>(
  items: readonly I[],
  work: (item: I, index: number) => IoTask<T>,
): IoTask<T[]> {
  async function runAll(): Promise<T[]> {
    const results: T[] = [];
    const errors: unknown[] = [];
    let next = 0;
    async function runWorker(): Promise<void> {
      while (next < items.length && errors.length === 0) {
        const i = next++;
        results[i] = await runAsync(work(items[i]!, i));
      }
    }
    const workers = items.slice(0, CALLS_AT_ONCE);
    await Promise.all(workers.map(() => runWorker().catch((error: unknown) => errors.push(error))));
    if (errors.length > 0) throw errors.find(isMarkedPermanent) ?? errors[0];
    return results;
  }
  return perform({
    asPromise: runAll,
    blocking: () => items.map((item, i) => runSync(work(item, i))),
  });
}

/** Gives `undefined` in location of an error, for work that is only an optimisation. */
export function* attempt<T>(task: IoTask<T>): IoTask<T | undefined> {
  try {
    return yield* task;
  } catch {
    return undefined;
  }
}
