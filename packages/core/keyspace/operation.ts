import type { MustWait } from '../api/internals.js';
import type { Encoded } from '../base/encoded.js';
import type { Reply } from '../runtime/io-task.js';
import type { ReadRequest } from '../storage/log-reader.js';
import type { Keyspace } from './keyspace.js';

/**
 * An operation on one key, with up to two arguments. It is a constant, not a closure, so that a
 * call allocates nothing. It either runs to its end without waiting, or gives `MUST_WAIT` before
 * it has changed anything and is later applied again from the start.
 */
export interface Operation<A, B, R> {
  /** Whether it needs room in memory and a device that works. */
  readonly writes: boolean;
  apply(keyspace: Keyspace, key: Encoded, a: A, b: B, mayBlock: boolean): R | MustWait;
}

/** An operation with its arguments bound, over any number of keys. It can wait in a queue. */
export interface Job<R> {
  readonly writes: boolean;
  /** The keys that it reads or writes. None is scratch space. */
  readonly keys: readonly Encoded[];
  /** A barrier concerns every key: it runs after all earlier jobs, and before all later ones. */
  readonly isBarrier?: boolean;
  /** It keeps its place in its keys' queues, and is not applied, until this resolves. Never rejects. */
  readonly blobsRead?: Promise<unknown> | undefined;
  apply(mayBlock: boolean): R | MustWait;
  /** What to read after `MUST_WAIT`. By default, the record of every key that is on the device. */
  nextReads?(): ReadRequest[];
}

/** Lets an operation whose callback has returned a Blob do its write later. */
export interface Continuations {
  continueWith<R>(job: Job<R>, createReply: () => Reply<R>): void;
  continueAsync<R>(job: Job<R>): Promise<R>;
}

/** Runs operations in their keys' order. The store's `Dispatcher` implements and documents it. */
export interface OperationRunner extends Continuations {
  tryRun<A, R>(operation: Operation<A, void, R>, key: Encoded, a: A, blocks: boolean): R | MustWait;
  enqueue<A, R>(operation: Operation<A, void, R>, key: Encoded, a: A, reply: Reply<R>): void;
  runJobAsync<R>(job: Job<R>): Promise<R>;
  refusingCalls<T>(work: () => T): T;
  checkOpen(): void;
  checkWritable(): void;
  delayFor(writes: boolean): Promise<void> | undefined;
  holdBack<R>(outcome: Promise<R>, writes: boolean): Promise<R>;
  resume(): void;
}

/** Runs calls that take many steps. The store's `LongCalls` implements and documents it. */
export interface LongCallRunner {
  run<T>(work: () => Promise<T>): Promise<T>;
  yieldIfDue(): Promise<void>;
}
