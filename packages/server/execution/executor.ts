import type { Stats } from '../../core/index.js';
import type { StoreCommand } from '../commands/command.js';
import type { Bytes } from '../resp/bytes.js';
import type { Protocol, Reply } from '../resp/replies.js';

/** A reply that is not ready. */
export interface Later {
  /** Never rejects. */
  readonly reply: Promise<Reply>;
  /** The connection starts its next request only while fewer replies than this are outstanding. */
  readonly window: number;
  /**
   * Whether it runs elsewhere, and so keeps its order only with commands on the same keys. A
   * request that names no key waits for it.
   */
  readonly isRemote?: boolean;
}

/** What running a request gives. */
export type Answer = Reply | Later;

/** A reply that the connection's next request must wait for. */
export const awaited = (reply: Promise<Reply>): Later => ({ reply, window: 1 });

/** The store's part of a MULTI. Plain data. */
export interface Transaction {
  /** Whose watched keys to check. */
  readonly client: number;
  readonly protocol: Protocol;
  readonly requests: readonly (readonly Bytes[])[];
}

/**
 * All that connections know of where the data is. Arguments and replies are plain data, and a
 * command can be looked up again from its arguments, so the other side may be another thread.
 * No method throws or rejects: a failure is an error reply.
 */
export interface Executor {
  /** Runs one request, whose number of arguments has been checked. */
  run(command: StoreCommand, args: readonly Bytes[], protocol: Protocol): Answer;
  /**
   * Runs requests as one, and forgets the client's watched keys. Gives a reply for each, or just
   * one if nothing was done: a watched key had changed, or the store refused.
   */
  transact(transaction: Transaction): Promise<Reply[] | Reply>;
  /** Has the client's next transaction depend on these keys staying as they are. */
  watch(client: number, keys: readonly Bytes[]): Answer;
  unwatch(client: number): void;
  /** Makes every write so far durable. */
  save(): Promise<Reply>;
  stats(): Stats;
}
