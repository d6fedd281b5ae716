// Operations on a key apply in call order, even while some of them wait:
//
// 1. Each hash has a queue. A job joins the queues of all its keys when it is called, so no two
//    jobs can wait for each other.
// 2. A job is ready once it is first in all of its queues, and `runReady` applies it.
// 3. If it needs records from the device, it asks for them and stays first. It is ready again when
//    they have all been read. If it needs memory, it waits for that in the same way.
// 4. When it is done it leaves its queues, which may make the next jobs ready.
// 5. A barrier, such as `clear`, waits until every queue is empty. Jobs called after it join no
//    queue until it is done.
// 6. A write of a Blob keeps its place, and is not ready until the Blob has been read. If the Blob
//    comes from a callback, the operation is running already, and its write continues in its place.
//
// Each job is a call in flight, which bounds the queues.

import { MUST_WAIT } from '../api/internals.js';
import type { Reply } from '../runtime/io-task.js';
import { Queue } from '../runtime/queue.js';
import type { ReadResult } from '../storage/log-reader.js';
import { Backlog } from './backlog.js';
import type { DeviceReads } from './device-reads.js';
import type { Keyspace } from './keyspace.js';
import type { Job } from './operation.js';

interface QueuedJob {
  job: Job<unknown>;
  readonly reply: Reply<unknown>;
  /** Whether it was called from inside another operation's callback. */
  readonly isNested: boolean;
  /** The queues that it is in. `undefined` until it has joined them. */
  hashes: readonly number[] | undefined;
  /** How many of those have another job in front. */
  queuesBehind: number;
  /** How many device reads it is waiting for. */
  reads: number;
  /** Whether it is waiting for the bytes of a Blob. */
  awaitsBlobs: boolean;
  state: 'waiting' | 'running' | 'done';
}

/** What the queues need of the one who runs them. */
export interface KeyQueuesHost {
  /** Whether a write may start. Throws if none ever will. */
  makeRoom(): boolean;
  /** Called between jobs, when actors and user code may run. */
  drain(): void;
}

function hashesOf({ keys }: Job<unknown>): number[] {
  const hashes = keys.map(({ hash }) => hash);
  return hashes.length === 1 ? hashes : [...new Set(hashes)];
}

/** The jobs that could not run when they were called. */
export class KeyQueues {
  /** How many jobs are not done. At 0, operations need not come here at all. */
  size = 0;
  /** How many of them are waiting for the bytes of a Blob. */
  awaitingBlobs = 0;
  readonly all = new Backlog<QueuedJob>();
  readonly writes = new Backlog<QueuedJob>();

  private readonly queues = new Map<number, Queue<QueuedJob>>();
  /** A barrier, and the jobs called after it. */
  private readonly behindBarrier = new Queue<QueuedJob>();
  private readonly ready = new Queue<QueuedJob>();
  private readonly waitingForMemory = new Queue<QueuedJob>();
  private isRunning = false;

  constructor(
    private readonly keyspace: Pick<Keyspace, 'finder' | 'lockedHashes'>,
    private readonly deviceReads: DeviceReads,
    private readonly host: KeyQueuesHost,
  ) {}

  /** Whether nothing that was called earlier is unfinished on a job's keys. */
  areFree({ keys, isBarrier }: Pick<Job<unknown>, 'keys' | 'isBarrier'>): boolean {
    const { lockedHashes } = this.keyspace;
    if (isBarrier) return this.size === 0 && lockedHashes.length === 0;
    if (this.behindBarrier.length > 0) return false;
    return keys.every(({ hash }) => !this.queues.has(hash) && !lockedHashes.includes(hash));
  }

  /** @param hasMissed Its queues are free, and it has just been applied and given `MUST_WAIT`. */
  add<R>(job: Job<R>, reply: Reply<R>, hasMissed = false): void {
    const queued = this.register(job, reply);
    if (job.isBarrier || this.behindBarrier.length > 0) return this.behindBarrier.push(queued);
    this.join(queued);
    if (hasMissed) this.waitForInputs(queued);
    else if (queued.queuesBehind === 0) this.ready.push(queued);
  }

  /**
   * Has the operation that is running end with `job`, which has the same keys, and waits for Blobs.
   * One that was queued keeps its reply, and what it returns now is ignored. Any other is queued
   * now, in front of the jobs that its callback has started.
   */
  continueWith<R>(job: Job<R>, createReply: () => Reply<R>): void {
    const first = this.queues.get(job.keys[0]!.hash)?.peek();
    if (first?.state === 'running') {
      first.job = job;
      return this.waitForBlobs(first);
    }
    const queued = this.register(job, createReply());
    queued.hashes = hashesOf(job);
    for (const hash of queued.hashes) {
      const behind = [...(this.queues.get(hash)?.upToNow() ?? [])];
      const queue = new Queue<QueuedJob>();
      for (const each of [queued, ...behind]) queue.push(each);
      if (behind[0]) behind[0].queuesBehind++;
      this.queues.set(hash, queue);
    }
  }

  /** Runs every job that can run. */
  runReady(): void {
    if (this.isRunning || this.size === 0) return;
    this.isRunning = true;
    try {
      for (let queued = this.next(); queued; queued = this.next()) this.attempt(queued, false);
    } finally {
      this.isRunning = false;
    }
  }

  /**
   * Clears the way for a blocking call: runs, oldest first, the jobs up to the last one on its
   * keys or, for a barrier, which must only read, up to the last write. False if some remain.
   * Keys locked by a callback that the call is made from count as free.
   */
  finishBefore(job: Job<unknown>, mayBlock: boolean): boolean {
    const keys = job.keys.filter(({ hash }) => !this.keyspace.lockedHashes.includes(hash));
    const isClear = (): boolean =>
      job.isBarrier ? !this.hasWaitingWrite() : keys.length === 0 || this.areFree({ keys });
    // A subscriber may answer one job with another, so it can take more than one pass.
    for (let hasAdvanced = true; hasAdvanced && !isClear();) {
      hasAdvanced = false;
      for (const queued of this.all.unfinished()) {
        if (queued.state !== 'waiting' || (queued.reads > 0 && !mayBlock)) continue;
        if (!this.isFirst(queued)) continue;
        this.attempt(queued, mayBlock);
        if (isClear()) return true;
        hasAdvanced ||= queued.state !== 'waiting';
      }
    }
    if (isClear() || !mayBlock || this.awaitingBlobs > 0) return isClear();
    // What remains is waiting for the operation whose callback makes this call. The call is part of
    // that operation and goes first, but never ahead of a job that the callback itself started.
    for (const { state, isNested } of this.all.unfinished()) {
      if (isNested && state === 'waiting') return false;
    }
    return true;
  }

  /** Rejects every job that has not run. */
  rejectAll(error: unknown): void {
    for (const queued of this.all.unfinished()) {
      if (queued.state === 'waiting') this.finish(queued, () => queued.reply.reject(error));
    }
  }

  private register(job: Job<unknown>, reply: Reply<unknown>): QueuedJob {
    const queued: QueuedJob = {
      job,
      reply,
      isNested: this.keyspace.lockedHashes.length > 0,
      hashes: undefined,
      queuesBehind: 0,
      reads: 0,
      awaitsBlobs: false,
      state: 'waiting',
    };
    this.size++;
    this.all.add(queued);
    if (job.writes) this.writes.add(queued);
    if (job.blobsRead) this.waitForBlobs(queued);
    return queued;
  }

  private waitForBlobs(queued: QueuedJob): void {
    queued.awaitsBlobs = true;
    this.awaitingBlobs++;
    void queued.job.blobsRead!.then(() => {
      queued.awaitsBlobs = false;
      this.awaitingBlobs--;
      if (queued.state === 'done' || !queued.hashes || queued.queuesBehind > 0) return;
      this.ready.push(queued);
      this.host.drain();
    });
  }

  private hasWaitingWrite(): boolean {
    for (const { state } of this.writes.unfinished()) if (state === 'waiting') return true;
    return false;
  }

  private isFirst(queued: QueuedJob): boolean {
    const { lockedHashes } = this.keyspace;
    const { job, hashes, queuesBehind } = queued;
    if (job.isBarrier) {
      const isAlone = this.queues.size === 0 && lockedHashes.length === 0;
      return isAlone && this.behindBarrier.peek() === queued;
    }
    if (!hashes) return job.keys.length === 0;
    return queuesBehind === 0 && !hashes.some((hash) => lockedHashes.includes(hash));
  }

  private next(): QueuedJob | undefined {
    const { waitingForMemory, ready } = this;
    if (waitingForMemory.length > 0 && this.hasRoomOrError()) return waitingForMemory.shift();
    if (ready.length > 0) return ready.shift();
    const barrier = this.behindBarrier.peek();
    const isDue = barrier?.state === 'waiting' && barrier.reads === 0 && this.isFirst(barrier);
    return isDue ? barrier : undefined;
  }

  private hasRoomOrError(): boolean {
    try {
      return this.host.makeRoom();
    } catch {
      // The job will meet the same error when it is attempted, and be rejected with it.
      return true;
    }
  }

  private join(queued: QueuedJob): void {
    queued.hashes = hashesOf(queued.job);
    for (const hash of queued.hashes) {
      let queue = this.queues.get(hash);
      if (queue) queued.queuesBehind++;
      else this.queues.set(hash, (queue = new Queue()));
      queue.push(queued);
    }
  }

  private attempt(queued: QueuedJob, mayBlock: boolean): void {
    const { job, reply } = queued;
    if (queued.state !== 'waiting' || (queued.reads > 0 && !mayBlock)) return;
    if (queued.awaitsBlobs || queued.queuesBehind > 0) return;
    try {
      // A barrier that writes empties the log before it adds any record, so it needs no room.
      const hasRoom = !job.writes || this.host.makeRoom() || job.isBarrier;
      // Making room runs subscribers, and one of them may have finished this job.
      if (queued.state !== 'waiting' || queued.job !== job) return;
      if (!hasRoom) return this.waitingForMemory.push(queued);
      queued.state = 'running';
      const result = job.apply(mayBlock);
      if (queued.job !== job) queued.state = 'waiting';
      else if (result === MUST_WAIT) this.waitForInputs(queued);
      else this.finish(queued, () => reply.resolve(result));
    } catch (error) {
      this.finish(queued, () => reply.reject(error));
    }
    this.host.drain();
  }

  /** Asks for the records that a job lacks. If it lacks none, what it needs is memory. */
  private waitForInputs(queued: QueuedJob): void {
    const onResult = (result: ReadResult): void => this.onReadDone(queued, result);
    const { job } = queued;
    const requests =
      job.nextReads?.() ?? job.keys.flatMap((key) => this.keyspace.finder.readFor(key) ?? []);
    queued.state = 'waiting';
    queued.reads += requests.length;
    if (requests.length === 0) this.waitingForMemory.push(queued);
    this.deviceReads.requestAll(requests, onResult);
  }

  private onReadDone(queued: QueuedJob, result: ReadResult): void {
    if (queued.state === 'done') return;
    const { error } = result;
    if (error !== undefined) return this.finish(queued, () => queued.reply.reject(error));
    this.deviceReads.remember(result);
    if (--queued.reads === 0) this.ready.push(queued);
  }

  private finish(queued: QueuedJob, answer: () => void): void {
    if (queued.state === 'done') return;
    queued.state = 'done';
    this.size--;
    if (queued.job.isBarrier) this.deviceReads.forgetAll();
    for (const hash of queued.hashes ?? []) this.leave(hash);
    this.admitUpToNextBarrier();
    // With no job left, these hold only jobs that a blocking call has finished out of order.
    if (this.size === 0) {
      for (const queue of [this.ready, this.waitingForMemory]) while (queue.shift());
    }
    answer();
    this.all.advance();
    this.writes.advance();
  }

  /** Removes the first job of a hash's queue. */
  private leave(hash: number): void {
    const queue = this.queues.get(hash)!;
    queue.shift();
    const next = queue.peek();
    if (!next) {
      this.queues.delete(hash);
      this.deviceReads.forget(hash);
    } else if (--next.queuesBehind === 0) {
      this.ready.push(next);
    }
  }

  private admitUpToNextBarrier(): void {
    for (let first = this.behindBarrier.peek(); first; first = this.behindBarrier.peek()) {
      if (first.state !== 'done') {
        if (first.job.isBarrier) break;
        this.join(first);
        if (first.queuesBehind === 0) this.ready.push(first);
      }
      this.behindBarrier.shift();
    }
  }
}
