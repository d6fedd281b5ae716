import type { Fetch, MessageOf, Reply } from '../actors/messages.js';
import { Queue } from '../runtime/queue.js';
import { Backlog } from './backlog.js';
import type { Fetches } from './fetches.js';
import { type Job, MUST_WAIT } from './operation.js';

interface Waiter {
  readonly job: Job<unknown>;
  readonly reply: Reply<unknown>;
  /** Whether it was called from inside another operation's callback. */
  readonly isNested: boolean;
  /** The lanes it is in. */
  hashes: readonly number[];
  /** How many of them have another job in front. */
  behind: number;
  reads: number;
  state: 'waiting' | 'running' | 'done';
}

/** What the lanes need of the one who runs them. */
export interface LanesHost {
  /** The hashes of the keys whose operations are now inside a user's callback. */
  readonly held: readonly number[];
  /** Whether a write may start. Throws if none ever will. */
  makeRoom(): boolean;
  fetch(fetch: Fetch): void;
  /** Called between jobs, when user code may run. */
  settle(): void;
}

/**
 * Keeps operations on a key in call order while some of them wait, for a read or for room. Each
 * hash has a lane, and a job runs once it is first in all of its lanes. Jobs join their lanes in
 * call order, so none can wait in a circle. Each job is a call in flight: that is the bound.
 */
export class Lanes {
  /** How many jobs are not done. At 0, operations need not come here at all. */
  size = 0;
  readonly all = new Backlog<Waiter>();
  readonly writes = new Backlog<Waiter>();

  private readonly lanes = new Map<number, Queue<Waiter>>();
  /** A job on all keys, and those called after it, which join no lane until it is done. */
  private readonly barred = new Queue<Waiter>();
  private readonly ready = new Queue<Waiter>();
  private readonly cramped = new Queue<Waiter>();
  private readonly readers = new Map<Fetch, Waiter>();
  private pumping = false;

  constructor(
    private readonly host: LanesHost,
    private readonly fetches: Fetches,
  ) {}

  /** Whether nothing called earlier is unfinished on these keys. */
  areFree(hashes: Job<unknown>['hashes']): boolean {
    const { held } = this.host;
    if (hashes === 'all') return this.size === 0 && held.length === 0;
    if (this.barred.length > 0) return false;
    return hashes.every((hash) => !this.lanes.has(hash) && !held.includes(hash));
  }

  add<R>(job: Job<R>, reply: Reply<R>): void {
    const isNested = this.host.held.length > 0;
    const waiter: Waiter = {
      job,
      reply,
      isNested,
      hashes: [],
      behind: 0,
      reads: 0,
      state: 'waiting',
    };
    this.size++;
    this.all.add(waiter);
    if (job.writes) this.writes.add(waiter);
    if (job.hashes === 'all' || this.barred.length > 0) this.barred.push(waiter);
    else this.join(waiter, job.hashes);
  }

  fetched({ fetch, record, error }: MessageOf<'fetched'>): void {
    const waiter = this.readers.get(fetch)!;
    this.readers.delete(fetch);
    if (waiter.state === 'done') return;
    if (error !== undefined) return this.finish(waiter, () => waiter.reply.reject(error));
    this.fetches.remember({ fetch, record });
    if (--waiter.reads === 0) this.ready.push(waiter);
  }

  /** Runs every job that can run. */
  pump(): void {
    if (this.pumping || this.size === 0) return;
    this.pumping = true;
    try {
      for (let waiter = this.next(); waiter; waiter = this.next()) this.attempt(waiter, false);
    } finally {
      this.pumping = false;
    }
  }

  /**
   * Clears the way for a blocking call: runs, oldest first, the jobs up to the last one on these
   * keys. False if some remain. Keys held by a callback that the call is made from count as clear.
   */
  finishFor(hashes: readonly number[], mayBlock: boolean): boolean {
    const { held } = this.host;
    const wanted = hashes.filter((hash) => !held.includes(hash));
    const isClear = (): boolean => wanted.length === 0 || this.areFree(wanted);
    // A subscriber may answer one job with another, so it can take more than one pass.
    for (let moved = true; moved && !isClear();) {
      moved = false;
      for (const waiter of this.all.unfinished()) {
        if (waiter.state !== 'waiting' || (waiter.reads > 0 && !mayBlock)) continue;
        if (!this.isFirst(waiter)) continue;
        this.attempt(waiter, mayBlock);
        if (isClear()) return true;
        moved ||= waiter.state !== 'waiting';
      }
    }
    if (isClear() || !mayBlock) return isClear();
    // What remains is waiting for the operation whose callback makes this call. The call is part of
    // that operation and goes first, but never ahead of one that the callback itself started.
    for (const { state, isNested } of this.all.unfinished()) {
      if (isNested && state === 'waiting') return false;
    }
    return true;
  }

  /** Rejects every job that has not run. */
  abandon(error: unknown): void {
    for (const waiter of this.all.unfinished()) {
      if (waiter.state === 'waiting') this.finish(waiter, () => waiter.reply.reject(error));
    }
  }

  private isFirst(waiter: Waiter): boolean {
    const { held } = this.host;
    if (waiter.job.hashes === 'all') {
      return this.barred.peek() === waiter && this.lanes.size === 0 && held.length === 0;
    }
    const hasJoined = waiter.hashes.length > 0 || waiter.job.hashes.length === 0;
    return hasJoined && waiter.behind === 0 && !waiter.hashes.some((hash) => held.includes(hash));
  }

  private next(): Waiter | undefined {
    if (this.cramped.length > 0 && this.hasRoomOrError()) return this.cramped.shift();
    if (this.ready.length > 0) return this.ready.shift();
    const barrier = this.barred.peek();
    const isDue = barrier?.state === 'waiting' && barrier.reads === 0 && this.isFirst(barrier);
    return isDue ? barrier : undefined;
  }

  private hasRoomOrError(): boolean {
    try {
      return this.host.makeRoom();
    } catch {
      return true;
    }
  }

  private join(waiter: Waiter, hashes: readonly number[]): void {
    waiter.hashes = hashes.length === 1 ? hashes : [...new Set(hashes)];
    for (const hash of waiter.hashes) {
      let lane = this.lanes.get(hash);
      if (lane) waiter.behind++;
      else this.lanes.set(hash, (lane = new Queue()));
      lane.push(waiter);
    }
    if (waiter.behind === 0) this.ready.push(waiter);
  }

  private attempt(waiter: Waiter, mayBlock: boolean): void {
    const { job, reply } = waiter;
    if (waiter.state !== 'waiting' || (waiter.reads > 0 && !mayBlock)) return;
    try {
      // A job on all keys empties the log before it adds any record, so it needs no room.
      const hasRoom = !job.writes || this.host.makeRoom() || job.hashes === 'all';
      // Making room tells subscribers of it, and one of them may have finished this job.
      if (waiter.state !== 'waiting') return;
      if (!hasRoom) return this.cramped.push(waiter);
      waiter.state = 'running';
      const wanted: Fetch[] = [];
      const result = this.fetches.collect(wanted, () => job.apply(mayBlock));
      if (result === MUST_WAIT) this.read(waiter, wanted);
      else this.finish(waiter, () => reply.resolve(result));
    } catch (error) {
      this.finish(waiter, () => reply.reject(error));
    }
    this.host.settle();
  }

  private read(waiter: Waiter, wanted: readonly Fetch[]): void {
    waiter.state = 'waiting';
    waiter.reads += wanted.length;
    // With nothing to read, what it waits for is room.
    if (wanted.length === 0) this.cramped.push(waiter);
    for (const fetch of wanted) {
      this.readers.set(fetch, waiter);
      this.host.fetch(fetch);
    }
  }

  private finish(waiter: Waiter, answer: () => void): void {
    if (waiter.state === 'done') return;
    waiter.state = 'done';
    this.size--;
    if (waiter.job.hashes === 'all') this.fetches.forgetAll();
    for (const hash of waiter.hashes) {
      const lane = this.lanes.get(hash)!;
      lane.shift();
      const next = lane.peek();
      if (!next) {
        this.lanes.delete(hash);
        this.fetches.forget(hash);
      } else if (--next.behind === 0) {
        this.ready.push(next);
      }
    }
    for (let first = this.barred.peek(); first; first = this.barred.peek()) {
      if (first.state !== 'done') {
        if (first.job.hashes === 'all') break;
        this.join(first, first.job.hashes);
      }
      this.barred.shift();
    }
    // Whatever is still queued was finished out of turn.
    if (this.size === 0) for (const queue of [this.ready, this.cramped]) while (queue.shift());
    answer();
    this.all.advance();
    this.writes.advance();
  }
}
