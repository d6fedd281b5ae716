import { call, type Device, runLater, runNow, type Steps } from '../../core/index.js';

const CALLS_AT_ONCE = 16;

/** A device inside another, as steps, so that one piece of code serves both forms of a call. */
export class Member {
  /** Where it is, quoted for a message. */
  readonly place: string;

  constructor(readonly device: Device) {
    this.place = JSON.stringify(device.location);
  }

  list(): Steps<string[]> {
    return call({ later: async () => this.device.list() });
  }

  size(name: string): Steps<number | undefined> {
    return call({ later: async () => this.device.size(name) });
  }

  read(name: string, position: number, into: Uint8Array): Steps<number> {
    return call({
      later: async () => this.device.read(name, position, into),
      now: () => this.device.blocking!.read(name, position, into),
    });
  }

  /** A whole file. One that is missing reads as empty. */
  *readAll(name: string): Steps<Uint8Array> {
    const bytes = new Uint8Array((yield* this.size(name)) ?? 0);
    return bytes.subarray(0, yield* this.read(name, 0, bytes));
  }

  append(name: string, bytes: Uint8Array): Steps {
    return call({
      later: async () => this.device.append(name, bytes),
      now: () => this.device.blocking!.append(name, bytes),
    });
  }

  truncate(name: string, size: number): Steps {
    return call({
      later: async () => this.device.truncate(name, size),
      now: () => this.device.blocking!.truncate(name, size),
    });
  }

  remove(name: string): Steps {
    return call({
      later: async () => this.device.remove(name),
      now: () => this.device.blocking!.remove(name),
    });
  }

  sync(name: string): Steps {
    return call({
      later: async () => this.device.sync(name),
      now: () => this.device.blocking!.sync(name),
    });
  }
}

/** Does `work` for each item, several at once. All of it has ended before an error is thrown. */
export function inParallel<I, T>(
  items: readonly I[],
  work: (item: I, index: number) => Steps<T>,
): Steps<T[]> {
  async function later(): Promise<T[]> {
    const results: T[] = [];
    const errors: unknown[] = [];
    let next = 0;
    async function take(): Promise<void> {
      while (next < items.length && errors.length === 0) {
        const i = next++;
        results[i] = await runLater(work(items[i]!, i));
      }
    }
    const takers = items.slice(0, CALLS_AT_ONCE);
    await Promise.all(takers.map(() => take().catch((error: unknown) => errors.push(error))));
    if (errors.length > 0) throw errors[0];
    return results;
  }
  return call({ later, now: () => items.map((item, i) => runNow(work(item, i))) });
}

/** Gives `undefined` in place of an error, for work that only saves time. */
export function* attempt<T>(steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch {
    return undefined;
  }
}
