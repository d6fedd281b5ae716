import type { Redis } from 'ioredis';

/** Where a client's calls go. */
export interface Calls {
  /** Sends a request at most once, after those called before it. `key` is one that it names. */
  send<T>(kind: 'read' | 'write', request: (redis: Redis) => Promise<T>, key?: Buffer): Promise<T>;
  /** Holds back later requests until something else has settled. */
  waitFor(other: Promise<unknown>): void;
  close(): Promise<void>;
}

/** Starts calls in the order they were made, and knows which are under way. */
export class CallQueue {
  private turn: Promise<unknown> = Promise.resolve();
  private readonly underWay = new Set<Promise<unknown>>();

  add<T>(start: () => Promise<T>): Promise<T> {
    const call = this.turn.then(start);
    this.underWay.add(call);
    return call.finally(() => this.underWay.delete(call));
  }

  /** Holds back later calls until something else has settled. */
  waitFor(other: Promise<unknown>): void {
    this.turn = Promise.allSettled([this.turn, other]).then(() => undefined);
  }

  /** Resolves once the calls so far have settled. */
  settled(): Promise<unknown> {
    return Promise.allSettled(this.underWay);
  }
}
