import type { Stats } from '../../core/index.js';
import type { Bytes } from '../resp/bytes.js';
import type { Protocol, Reply } from '../resp/replies.js';
import type { StoreCommand } from './store-command.js';

/** A reply that is not ready. */
export interface PendingReply {
  /** Never rejects. */
  readonly reply: Promise<Reply>;
  /** The connection starts its next request only while fewer replies than this are outstanding. */
  readonly window: number;
  /**
   * Whether the request was forwarded to another node. It then stays in order only with commands on
   * the same keys, so a request that names no key must wait for it.
   */
  readonly isRemote?: boolean;
}

/** The result of running a request: a reply now, or one to come. */
export type Answer = Reply | PendingReply;

/** A reply that the connection's next request must wait for. */
export const awaited = (reply: Promise<Reply>): PendingReply => ({ reply, window: 1 });

/** The statistics of the stores in this process, added up. */
export interface ExecutorStats extends Stats {
  /** How many of them are refusing writes now, as on a full disk. */
  failingStores: number;
}

/** The store commands of a MULTI, as plain data. */
export interface Transaction {
  /** Whose watched keys to check. */
  readonly client: number;
  readonly protocol: Protocol;
  readonly requests: readonly (readonly Bytes[])[];
}

/**
 * Runs store commands, on a local store or across a cluster. Arguments and replies are plain data,
 * so they can be sent to another process. No method throws or rejects: a failure is an error reply.
 */
export interface Executor {
  /** Runs one request, whose number of arguments has been checked. */
  run(command: StoreCommand, args: readonly Bytes[], protocol: Protocol): Answer;
  /** Hints that these requests are about to run, so that their cache misses can overlap. */
  prefetch?(requests: readonly (readonly Bytes[])[]): void;
  /**
   * Runs requests atomically, and clears the client's watched keys. Resolves to a reply for each,
   * or to a single reply if none ran because a watched key had changed or the store failed.
   */
  transact(transaction: Transaction): Promise<Reply[] | Reply>;
  /** Makes the client's next transaction abort if any of these keys changes first. */
  watch(client: number, keys: readonly Bytes[]): Answer;
  unwatch(client: number): void;
  /** Makes every write so far durable. */
  save(): Promise<Reply>;
  stats(): ExecutorStats;
}
