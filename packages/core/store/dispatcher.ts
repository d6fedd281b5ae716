import type { ActorSystem } from '../actors/actor-system.js';
import type { Backpressure } from '../actors/backpressure.js';
import { MUST_WAIT, type MustWait } from '../api/internals.js';
import { Encoded } from '../base/encoded.js';
import { TidelogError } from '../base/errors.js';
import type { DeviceReads } from '../keyspace/device-reads.js';
import { KeyQueues } from '../keyspace/key-queues.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { Job, Operation, OperationRunner } from '../keyspace/operation.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { EventLoopMonitor } from '../runtime/event-loop.js';
import type { Reply } from '../runtime/io-task.js';
import type { Outbox } from '../runtime/outbox.js';
import type { Files } from '../storage/files.js';
import { QuickReads } from './quick-reads.js';

const DONE = Promise.resolve();
const IN_PLACE = 'The store cannot be used from inside updateInPlace. Use update for that.';

/**
 * The most results that are held back for one delay. Callers who make more calls than this are not
 * awaiting them, and the promises would only pile up.
 */
const MAX_HELD_RESULTS = 2 ** 16;

/** Waits until all that has applied meets a store's `durability`. */
export interface DurabilityWait {
  /** Also waits for what {@link Dispatcher.delayFor} gives. */
  wait(): Promise<void>;
  /** The same by blocking. Only for a device that can. */
  block(): void;
}

/** What the dispatcher works with. */
export interface DispatcherDeps {
  readonly keyspace: Keyspace;
  readonly deviceReads: DeviceReads;
  readonly files: Files;
  readonly actors: ActorSystem;
  readonly backpressure: Backpressure;
  readonly outbox: Outbox;
}

/**
 * Decides when an operation runs: at once if nothing is in its way, which is the hot path, and
 * otherwise from its key's queue. Between operations it lets the actors and then the subscribers run.
 */
export class Dispatcher implements OperationRunner {
  readonly queues: KeyQueues;
  readonly eventLoop = new EventLoopMonitor();
  /** Why no operation is accepted any more. */
  closedBecause: string | undefined = undefined;
  /** Whether a caller has been told that the device failed. */
  failureReported = false;
  /** What a write waits for once it has applied. A session's does not. */
  durability: DurabilityWait | undefined = undefined;
  /** How many calls of `getMany` are reading the device. They are in no queue. */
  bulkReads = 0;
  reads = 0;
  writes = 0;

  private readonly keyspace: Keyspace;
  private readonly files: Files;
  private readonly actors: ActorSystem;
  private readonly backpressure: Backpressure;
  private readonly outbox: Outbox;
  private readonly log: HybridLog;
  private readonly lockedHashes: readonly number[];
  private readonly canBlock: boolean;
  private readonly quickReads: QuickReads | undefined;
  private heldResults = 0;

  constructor({ keyspace, deviceReads, files, actors, backpressure, outbox }: DispatcherDeps) {
    this.keyspace = keyspace;
    this.files = files;
    this.actors = actors;
    this.backpressure = backpressure;
    this.outbox = outbox;
    this.log = keyspace.log;
    this.lockedHashes = keyspace.lockedHashes;
    this.canBlock = files.canBlock;
    this.quickReads = files.canBlock && files.device.cachesReads ? new QuickReads() : undefined;
    this.queues = new KeyQueues(keyspace, deviceReads, {
      makeRoom: () => this.makeRoom(),
      drain: () => this.drain(),
    });
    actors.idle$.subscribe(() => this.resume());
    actors.bus.on('resumed').subscribe(() => (this.failureReported = false));
  }

  /** Whether no job is waiting and no callback is running, so that the next job runs at once. */
  get isIdle(): boolean {
    return this.queues.size === 0 && this.lockedHashes.length === 0;
  }

  /** False while a write would have to wait for room or for compaction, or would be refused. */
  get mayWriteAtOnce(): boolean {
    return this.log.hasRoom && !this.backpressure.writeStall && this.files.failure === undefined;
  }

  /** Runs an operation before returning. `key`, and `a` if it is encoded, may be scratch space. */
  runSync<A, B, R>(operation: Operation<A, B, R>, key: Encoded, a: A, b: B): R {
    if (!this.isClear(operation.writes) || (this.durability !== undefined && operation.writes)) {
      return this.runJobSync(this.jobOf(operation, key, a, b));
    }
    let result;
    try {
      result = operation.apply(this.keyspace, key, a, b, this.canBlock);
    } finally {
      this.afterOperation(operation.writes, true);
    }
    if (result === MUST_WAIT) throw wouldBlock();
    return result;
  }

  /** As {@link runSync}, but blocks on a read only while reads are quick. May throw as well as reject. */
  runAsync<A, B, R>(operation: Operation<A, B, R>, key: Encoded, a: A, b: B): Promise<R> {
    const mayRunNow =
      (this.isClear(operation.writes) || this.mayReadBesideJobs(operation.writes, key)) &&
      this.lockedHashes.length === 0;
    if (mayRunNow) {
      let result = this.attempt(operation, key, a, b, false);
      if (result === MUST_WAIT && this.quickReads)
        result = this.attemptBlocking(operation, key, a, b);
      if (result !== MUST_WAIT) return this.resolve(result, operation.writes);
    }
    return this.runJobAsync(this.jobOf(operation, key, a, b), mayRunNow);
  }

  /** Runs an operation only if it need not wait. After `MUST_WAIT`, it may be given to {@link enqueue}. */
  tryRun<A, R>(
    operation: Operation<A, void, R>,
    scratchKey: Encoded,
    a: A,
    callerBlocks: boolean,
  ): R | MustWait {
    if (this.isClear(operation.writes) && this.lockedHashes.length === 0) {
      return this.attempt(operation, scratchKey, a, undefined, callerBlocks);
    }
    this.checkOpen();
    const key = scratchKey.clone();
    const isNext = this.queues.areFree({ keys: [key] }) && (!operation.writes || this.makeRoom());
    return isNext ? this.attempt(operation, key, a, undefined, callerBlocks) : MUST_WAIT;
  }

  /** Queues an operation for which {@link tryRun} has just given `MUST_WAIT`. */
  enqueue<A, R>(operation: Operation<A, void, R>, key: Encoded, a: A, reply: Reply<R>): void {
    const job = this.jobOf(operation, key, a, undefined);
    this.queues.add(job, reply, this.log.hasRoom && this.queues.areFree(job));
    this.afterOperation(operation.writes, false);
  }

  /** As {@link runSync}, for a job. */
  runJobSync<R>(job: Job<R>): R {
    this.checkOpen();
    const { queues, canBlock } = this;
    const durability = job.writes ? this.durability : undefined;
    if (durability && !canBlock) {
      this.checkWritable();
      throw wouldBlock();
    }
    let result;
    try {
      const isNext = queues.size === 0 || queues.finishBefore(job, canBlock);
      result = isNext && (!job.writes || this.makeRoom()) ? job.apply(canBlock) : MUST_WAIT;
    } finally {
      this.afterOperation(job.writes, true);
    }
    if (result === MUST_WAIT) throw wouldBlock();
    durability?.block();
    return result;
  }

  /** As {@link runAsync}, for a job. `hasMissed` is as for {@link KeyQueues.add}. */
  runJobAsync<R>(job: Job<R>, hasMissed = false): Promise<R> {
    this.checkOpen();
    if (!hasMissed && !job.blobsRead && this.isIdle && this.isClear(job.writes)) {
      let result: R | MustWait;
      try {
        result = this.attemptJob(job);
      } catch (error) {
        return Promise.reject(error as Error);
      }
      if (result !== MUST_WAIT) return this.resolve(result, job.writes);
      hasMissed = !job.isBarrier;
    }
    const done = new Promise<R>((resolve, reject) =>
      this.queues.add(job, { resolve, reject }, hasMissed),
    );
    this.afterOperation(job.writes, false);
    const held = this.holdBack(done, job.writes);
    return job.writes && this.durability ? held.then((result) => this.resolve(result, true)) : held;
  }

  /** As {@link KeyQueues.continueWith}. */
  continueWith<R>(job: Job<R>, createReply: () => Reply<R>): void {
    this.queues.continueWith(job, createReply);
  }

  /** As {@link continueWith}, for an awaited call. The operation returns the promise as its result. */
  continueAsync<R>(job: Job<R>): Promise<R> {
    const done = new Promise<R>((resolve, reject) =>
      this.continueWith(job, () => ({ resolve, reject })),
    ).then((result) => this.resolve(result, true));
    // The call's own promise may adopt this one only after a delay.
    done.catch(() => undefined);
    return done;
  }

  /** As {@link tryRun}, for a job. It does not make room, nor wait for {@link durability}. */
  tryRunJob<R>(job: Job<R>): R | MustWait {
    this.checkOpen();
    if (!this.queues.areFree(job) || (job.writes && !this.mayWriteAtOnce)) return MUST_WAIT;
    return this.attemptJob(job);
  }

  /** Runs user code while a page is in use, which any call on the store might invalidate. */
  refusingCalls<T>(work: () => T, why = IN_PLACE): T {
    const before = this.closedBecause;
    this.closedBecause = why;
    try {
      return work();
    } finally {
      if (this.closedBecause === why) this.closedBecause = before;
    }
  }

  /** Throws `CLOSED` once the store is closing. */
  checkOpen(): void {
    if (this.closedBecause !== undefined) throw new TidelogError('CLOSED', this.closedBecause);
  }

  /** Throws the device's failure, if there has been one. */
  checkWritable(): void {
    const { failure } = this.files;
    if (!failure) return;
    this.failureReported = true;
    throw new TidelogError(failure.code, failure.message, { cause: failure.cause });
  }

  /** Delivers the messages that an operation has enqueued for the actors, and then resumes. */
  drain(): void {
    this.actors.drain();
    this.resume();
  }

  /** Runs subscribers and queued jobs, unless an actor or a user's callback is running. */
  resume(): void {
    if (this.actors.mailbox.busy) return;
    if (this.lockedHashes.length > 0) return this.outbox.enforceLimit();
    this.outbox.deliver();
    this.queues.runReady();
  }

  /** What an awaited call must wait for although it is done: compaction, or the event loop. */
  delayFor(writes: boolean): Promise<void> | undefined {
    return (writes ? this.backpressure.writeStall : undefined) ?? this.eventLoop.turn;
  }

  /** Has an awaited call's outcome wait for {@link delayFor}. */
  holdBack<R>(outcome: Promise<R>, writes: boolean): Promise<R> {
    const delay = this.delayFor(writes);
    return delay && this.mayHold(delay) ? outcome.finally(() => delay) : outcome;
  }

  private resolve<R>(result: R, writes: boolean): Promise<R> {
    if (this.durability !== undefined && writes) {
      // Only `continueAsync` gives a promise. It waits for durability after its write has applied.
      return result instanceof Promise ? result : delayed(this.durability.wait(), result);
    }
    const delay = this.delayFor(writes);
    if (delay && (result === undefined || this.mayHold(delay))) return delayed(delay, result);
    return result === undefined ? (DONE as Promise<R>) : Promise.resolve(result);
  }

  /** Counts a result that is to wait for a delay. False if too many do. */
  private mayHold(delay: Promise<void>): boolean {
    if (this.heldResults === 0) void delay.then(() => (this.heldResults = 0));
    return ++this.heldResults <= MAX_HELD_RESULTS;
  }

  private isClear(writes: boolean): boolean {
    if (this.queues.size !== 0 || this.closedBecause !== undefined) return false;
    return !writes || (this.log.hasRoom && this.files.failure === undefined);
  }

  /**
   * Whether a read may run at once although jobs on other keys are queued. With concurrent readers
   * the queues never empty, so otherwise quick reads would never resume after a back-off.
   */
  private mayReadBesideJobs(writes: boolean, key: Encoded): boolean {
    if (writes || !this.quickReads || this.closedBecause !== undefined) return false;
    return this.queues.areFree({ keys: [key] });
  }

  /** After `MUST_WAIT` nothing else has run, so scratch space is as it was. */
  private attempt<A, B, R>(
    operation: Operation<A, B, R>,
    key: Encoded,
    a: A,
    b: B,
    callerBlocks: boolean,
  ): R | MustWait {
    let result: R | MustWait | undefined;
    try {
      return (result = operation.apply(this.keyspace, key, a, b, false));
    } finally {
      if (result !== MUST_WAIT) this.afterOperation(operation.writes, callerBlocks);
    }
  }

  private attemptBlocking<A, B, R>(
    operation: Operation<A, B, R>,
    key: Encoded,
    a: A,
    b: B,
  ): R | MustWait {
    let result: R | MustWait | undefined;
    try {
      return (result = this.quickReads!.attempt(() =>
        operation.apply(this.keyspace, key, a, b, true),
      ));
    } finally {
      if (result !== MUST_WAIT) this.afterOperation(operation.writes, false);
    }
  }

  private attemptJob<R>(job: Job<R>): R | MustWait {
    let result: R | MustWait | undefined;
    try {
      return (result = job.apply(false));
    } finally {
      if (result !== MUST_WAIT) this.afterOperation(job.writes, false);
    }
  }

  private afterOperation(wrote: boolean, callerBlocks: boolean): void {
    const { eventLoop } = this;
    const { hasEnqueued } = this.actors;
    if (wrote) this.writes++;
    else this.reads++;
    // One large write can fill a page, so check the backpressure now and not some operations later.
    if (hasEnqueued) eventLoop.countdown = 0;
    if (hasEnqueued || !this.outbox.isEmpty || this.queues.size !== 0) this.drain();
    if (--eventLoop.countdown < 0) this.backpressure.apply(eventLoop.check(), callerBlocks);
  }

  private jobOf<A, B, R>(operation: Operation<A, B, R>, scratchKey: Encoded, a: A, b: B): Job<R> {
    const key = scratchKey.clone();
    const ownA = a instanceof Encoded ? (a.clone() as A) : a;
    return {
      writes: operation.writes,
      keys: [key],
      apply: (mayBlock) => operation.apply(this.keyspace, key, ownA, b, mayBlock),
    };
  }

  /** Whether a write may start. Where the device can block, it always may. */
  private makeRoom(): boolean {
    this.backpressure.makeRoom();
    this.checkWritable();
    return this.log.hasRoom || this.canBlock;
  }
}

/** Calls with no result share the delay itself, so any number of them take no memory. */
const delayed = <R>(delay: Promise<void>, result: R): Promise<R> =>
  result === undefined ? (delay as Promise<R>) : delay.then(() => result);

function wouldBlock(): TidelogError {
  return new TidelogError(
    'WOULD_BLOCK',
    'This call would have to wait for the device or for a Blob, and cannot block here. Await the form without "Sync" instead.',
  );
}
