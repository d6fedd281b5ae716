import {
  type Executor,
  lookUp,
  type Reply,
  resp,
  type StoreCommand,
  type Transaction,
} from '../../server/index.js';

/**
 * Runs commands on one partition, local or remote. WATCH state belongs to the instance, so it is
 * lost when the partition moves or its link reconnects.
 */
export type Partition = Omit<Executor, 'stats'>;

/** How one kind of port reaches partitions. */
export interface Routes {
  /** The partition, or an error reply. `slot` is the one that a MOVED reply would name. */
  to(partition: number, slot?: number): Partition | Reply;
  /** The partitions that a command about all keys covers, in ascending order. */
  covered(): number[];
}

/** The command did not run, or changed nothing. Cluster clients retry it automatically. */
export const unavailable = (partition: number): Reply =>
  resp.failure(`TRYAGAIN Partition ${partition} has no reachable owner. Nothing was changed`);

/** A write may have run. No client library knows this code, so none retries automatically. */
export const uncertain = (partition: number): Reply =>
  resp.failure(
    `UNCERTAIN The owner of partition ${partition} was lost before it replied. ` +
      'The write may have applied: check before you repeat it',
  );

/** For keys in different partitions. It starts with Redis's own text, which clients match on. */
export const CROSSSLOT = resp.failure(
  "CROSSSLOT Keys in request don't hash to the same slot. " +
    'Give keys that go together one tag, as in {user:1}:name and {user:1}:mail',
);

/** Whether any of a transaction's commands writes. */
export const mayWrite = ({ requests }: Transaction): boolean =>
  requests.some((args) => (lookUp(args) as StoreCommand).writes);

/** Whether a reply is an error. */
export const isFailure = (reply: Reply): boolean => reply.startsWith('-');
