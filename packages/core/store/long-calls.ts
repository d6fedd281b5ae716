import type { Backpressure } from '../actors/backpressure.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { LongCallRunner } from '../keyspace/operation.js';
import { type IoCall, type IoTask, PAUSE } from '../runtime/io-task.js';
import type { Files } from '../storage/files.js';
import type { Dispatcher } from './dispatcher.js';

/** What long calls work with. */
export interface LongCallsDeps {
  readonly keyspace: Pick<Keyspace, 'lockedHashes'>;
  readonly files: Files;
  readonly dispatcher: Dispatcher;
  readonly backpressure: Backpressure;
}

/** Runs the calls that take many steps, such as iteration, backup and compaction. */
export class LongCalls implements LongCallRunner {
  /** Whether the log has been disposed, which ends these calls at their next step. */
  isAborted = false;
  private readonly running = new Set<Promise<unknown>>();
  /** How many calls are waiting for the writes called before them. */
  private waiting = 0;

  constructor(private readonly deps: LongCallsDeps) {}

  /** Runs a call after the writes called before it. `close` waits for it. */
  run<T>(work: () => Promise<T>): Promise<T> {
    const { keyspace, files, dispatcher } = this.deps;
    const call = async (): Promise<T> => {
      dispatcher.checkOpen();
      const earlierWrites = dispatcher.queues.writes.caughtUp();
      const isInCallback = keyspace.lockedHashes.length > 0;
      // Behind a call that is about to resume, one microtask is enough to keep their order.
      if (earlierWrites ?? (this.waiting > 0 || isInCallback)) {
        this.waiting++;
        await earlierWrites;
        // The callback that made this call may have returned a Blob since, whose write is queued.
        if (isInCallback && dispatcher.queues.size > 0) await dispatcher.queues.writes.caughtUp();
        this.waiting--;
        if (this.isAborted) dispatcher.checkOpen();
      }
      try {
        return await work();
      } catch (error) {
        if (files.isFailure(error)) dispatcher.failureReported = true;
        throw error;
      }
    };
    return this.track(call());
  }

  /** Has `close` wait for a promise. */
  track<T>(call: Promise<T>): Promise<T> {
    const forget = (): unknown => this.running.delete(ended);
    const ended: Promise<unknown> = call.then(forget, forget);
    this.running.add(ended);
    return call;
  }

  /** Gives the event loop a turn if it is due one. Throws `CLOSED` if the log has been disposed. */
  async yieldIfDue(): Promise<void> {
    const { dispatcher, backpressure } = this.deps;
    backpressure.apply(dispatcher.eventLoop.check(), false);
    await dispatcher.eventLoop.turn;
    if (this.isAborted) dispatcher.checkOpen();
  }

  /** Runs a task with promises. It pauses only if a turn is due, and ends if the log is disposed. */
  async runTask<T>(task: IoTask<T>): Promise<T> {
    const checkAborted = (): unknown => this.isAborted && this.deps.dispatcher.checkOpen();
    let step = task.next();
    while (!step.done) {
      const call: IoCall = step.value;
      const wait = call === PAUSE ? this.yieldIfDue() : call.asPromise().finally(checkAborted);
      step = await wait.then(
        (value) => task.next(value),
        (error: unknown) => task.throw(error),
      );
    }
    return step.value;
  }

  /** Resolves when no call is running. */
  async finished(): Promise<void> {
    while (this.running.size > 0) await Promise.all(this.running);
  }
}
