import type { Redis } from 'ioredis';

/** Sends a client's calls, to one server or to the nodes of a cluster. */
export interface Calls {
  /** Sends a request at most once, after earlier ones. `key` is one of its keys, for routing. */
  send<T>(kind: 'read' | 'write', request: (redis: Redis) => Promise<T>, key?: Buffer): Promise<T>;
  /** Delays later requests until the promise settles. */
  waitFor(other: Promise<unknown>): void;
  close(): Promise<void>;
}

/** Starts calls in the order they were made, and tracks those in flight. */
export class CallQueue {
  private barrier: Promise<unknown> = Promise.resolve();
  private readonly inFlight = new Set<Promise<unknown>>();

  add<T>(start: () => Promise<T>): Promise<T> {
    const call = this.barrier.then(start);
    this.inFlight.add(call);
    return call.finally(() => this.inFlight.delete(call));
  }

  /** Delays later calls until the promise settles. */
  waitFor(other: Promise<unknown>): void {
    this.barrier = Promise.allSettled([this.barrier, other]).then(() => undefined);
  }

  /** Resolves once the calls so far have settled. */
  settled(): Promise<unknown> {
    return Promise.allSettled(this.inFlight);
  }
}
