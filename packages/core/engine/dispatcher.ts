import type { Reply } from '../actors/messages.js';
import { Encoded } from '../codecs/encoded.js';
import { TidelogError } from '../errors.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Fetches } from '../operations/fetches.js';
import type { Keyspace } from '../operations/keyspace.js';
import { Lanes } from '../operations/lanes.js';
import { type Job, MUST_WAIT, type MustWait, type Operation } from '../operations/operation.js';
import type { Outbox } from '../runtime/outbox.js';
import type { Files } from '../storage/files.js';
import type { Crew } from './crew.js';
import { Pacer } from './pacer.js';

const DONE = Promise.resolve();
const IN_PLACE = 'The store cannot be used from inside updateInPlace. Use update for that.';

/**
 * Decides when an operation runs: at once if nothing is in its way, which is the hot path, and
 * otherwise in its lane. Between operations it lets the actors and then the subscribers run.
 */
export class Dispatcher {
  readonly lanes: Lanes;
  readonly pacer = new Pacer();
  /** Why no operation is accepted any more. */
  closedBecause: string | undefined = undefined;
  /** Whether a caller has been told that the device failed. */
  failureReported = false;
  /** An operation has left the actors a message. */
  stirred = false;
  reads = 0;
  writes = 0;

  private readonly log: HybridLog;
  private readonly held: readonly number[];
  private readonly canBlock: boolean;

  constructor(
    private readonly space: Keyspace,
    private readonly files: Files,
    private readonly crew: Crew,
    private readonly outbox: Outbox,
    fetches: Fetches,
  ) {
    this.log = space.log;
    this.held = space.held;
    this.canBlock = files.canBlock;
    this.lanes = new Lanes(
      {
        held: space.held,
        makeRoom: () => this.makeRoom(),
        fetch: (fetch) => crew.leave({ type: 'fetch', fetch }),
        settle: () => this.settle(),
      },
      fetches,
    );
  }

  /** Runs an operation before returning. `key`, and `a` if it is encoded, may be scratch space. */
  now<A, B, R>(operation: Operation<A, B, R>, key: Encoded, a: A, b: B): R {
    if (!this.isClear(operation.writes)) return this.jobNow(this.jobOf(operation, key, a, b));
    let result;
    try {
      result = operation.apply(this.space, key, a, b, this.canBlock);
    } finally {
      this.after(operation.writes, true);
    }
    if (result === MUST_WAIT) throw wouldBlock();
    return result;
  }

  /** As {@link now}, but never blocks on a read. May throw as well as reject. */
  later<A, B, R>(operation: Operation<A, B, R>, key: Encoded, a: A, b: B): Promise<R> {
    if (this.isClear(operation.writes) && this.held.length === 0) {
      const result = this.attempt(operation, key, a, b, false);
      if (result !== MUST_WAIT) return this.resolve(result, operation.writes);
    }
    return this.jobLater(this.jobOf(operation, key, a, b));
  }

  /** Runs an operation only if it need not wait. Otherwise {@link enqueue} it at once. */
  unlessWaiting<A, R>(
    operation: Operation<A, void, R>,
    scratchKey: Encoded,
    a: A,
    blocks: boolean,
  ): R | MustWait {
    if (this.isClear(operation.writes) && this.held.length === 0) {
      return this.attempt(operation, scratchKey, a, undefined, blocks);
    }
    this.checkOpen();
    const key = scratchKey.keep();
    const isNext = this.lanes.areFree([key.hash]) && (!operation.writes || this.makeRoom());
    return isNext ? this.attempt(operation, key, a, undefined, blocks) : MUST_WAIT;
  }

  /** As {@link unlessWaiting}, for a job. It does not make room. */
  jobUnlessWaiting<R>(job: Job<R>): R | MustWait {
    this.checkOpen();
    if (!this.lanes.areFree(job.hashes) || (job.writes && !this.mayWriteAtOnce)) return MUST_WAIT;
    let result: R | MustWait | undefined;
    try {
      return (result = job.apply(false));
    } finally {
      if (result !== MUST_WAIT) this.after(job.writes, false);
    }
  }

  /** False while a write would have to wait for room or for compaction, or would be refused. */
  get mayWriteAtOnce(): boolean {
    return this.log.hasRoom && !this.crew.brake && this.files.failure === undefined;
  }

  enqueue<A, R>(operation: Operation<A, void, R>, key: Encoded, a: A, reply: Reply<R>): void {
    this.lanes.add(this.jobOf(operation, key, a, undefined), reply);
    this.after(operation.writes, false);
  }

  /** Runs user code that holds a view of a page, which any call on the store might invalidate. */
  refusingCalls<T>(work: () => T): T {
    const before = this.closedBecause;
    this.closedBecause = IN_PLACE;
    try {
      return work();
    } finally {
      if (this.closedBecause === IN_PLACE) this.closedBecause = before;
    }
  }

  jobNow<R>(job: Job<R>): R {
    this.checkOpen();
    const { lanes, canBlock } = this;
    try {
      const isNext = lanes.size === 0 || lanes.finishFor(job.hashes as number[], canBlock);
      const result = isNext && (!job.writes || this.makeRoom()) ? job.apply(canBlock) : MUST_WAIT;
      if (result === MUST_WAIT) throw wouldBlock();
      return result;
    } finally {
      this.after(job.writes, true);
    }
  }

  jobLater<R>(job: Job<R>): Promise<R> {
    this.checkOpen();
    const done = new Promise<R>((resolve, reject) => this.lanes.add(job, { resolve, reject }));
    this.after(job.writes, false);
    const delay = this.delayFor(job.writes);
    return delay ? done.finally(() => delay) : done;
  }

  checkOpen(): void {
    if (this.closedBecause !== undefined) throw new TidelogError('CLOSED', this.closedBecause);
  }

  checkWritable(): void {
    const { failure } = this.files;
    if (!failure) return;
    this.failureReported = true;
    throw new TidelogError(failure.code, failure.message, { cause: failure.cause });
  }

  /** Lets the actors hear what an operation left them. */
  settle(): void {
    this.stirred = false;
    this.crew.mailbox.drain();
    this.release();
  }

  /** With the actors quiet, runs subscribers and waiting operations, unless inside a callback. */
  release(): void {
    if (this.held.length > 0 || this.crew.mailbox.busy) return;
    this.outbox.deliver();
    this.lanes.pump();
  }

  /** What an awaited call must wait for although it is done: compaction, or the event loop. */
  delayFor(writes: boolean): Promise<void> | undefined {
    return (writes ? this.crew.brake : undefined) ?? this.pacer.turn;
  }

  private resolve<R>(result: R, writes: boolean): Promise<R> {
    const delay = this.delayFor(writes);
    if (delay) return delayed(delay, result);
    return result === undefined ? (DONE as Promise<R>) : Promise.resolve(result);
  }

  private isClear(writes: boolean): boolean {
    if (this.lanes.size !== 0 || this.closedBecause !== undefined) return false;
    return !writes || (this.log.hasRoom && this.files.failure === undefined);
  }

  /** After `MUST_WAIT` nothing else has run, so scratch space is as it was. */
  private attempt<A, B, R>(
    operation: Operation<A, B, R>,
    key: Encoded,
    a: A,
    b: B,
    blocks: boolean,
  ): R | MustWait {
    let result: R | MustWait | undefined;
    try {
      return (result = operation.apply(this.space, key, a, b, false));
    } finally {
      if (result !== MUST_WAIT) this.after(operation.writes, blocks);
    }
  }

  private after(wrote: boolean, blocks: boolean): void {
    if (wrote) this.writes++;
    else this.reads++;
    // However few operations it took, a page has been filled: see whether upkeep is due.
    if (this.stirred) this.pacer.countdown = 0;
    if (this.stirred || !this.outbox.isEmpty || this.lanes.size !== 0) this.settle();
    if (--this.pacer.countdown < 0) this.crew.keepUp(this.pacer.check(), blocks);
  }

  private jobOf<A, B, R>(operation: Operation<A, B, R>, scratchKey: Encoded, a: A, b: B): Job<R> {
    const key = scratchKey.keep();
    const kept = a instanceof Encoded ? (a.keep() as A) : a;
    return {
      writes: operation.writes,
      hashes: [key.hash],
      apply: (mayBlock) => operation.apply(this.space, key, kept, b, mayBlock),
    };
  }

  /** Where the device can block, freeze, flush and evict all happen here, inside the call. */
  private makeRoom(): boolean {
    const { log, files, crew } = this;
    while (!log.hasRoom && !files.failure && crew.tasks.hurry(['flush']));
    this.checkWritable();
    return log.hasRoom || this.canBlock;
  }
}

const delayed = <R>(delay: Promise<void>, result: R): Promise<R> => delay.then(() => result);

function wouldBlock(): TidelogError {
  return new TidelogError(
    'WOULD_BLOCK',
    'This call would have to wait, and cannot block here. Await the form without "Sync" instead.',
  );
}
