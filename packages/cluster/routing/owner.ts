import {
  type Executor,
  lookUp,
  type Reply,
  resp,
  type StoreCommand,
  type Transaction,
} from '../../server/index.js';

/**
 * One partition, here or at the other end of a link. Watched keys live in the instance, so a new
 * one for the same partition knows nothing of them.
 */
export type Owner = Omit<Executor, 'stats'>;

/** The command did not run, or changed nothing. Cluster clients send it again by themselves. */
export const unavailable = (partition: number): Reply =>
  resp.failure(
    `TRYAGAIN Partition ${partition} has no owner in reach just now. Nothing was changed`,
  );

/** A write may have run. No client library knows this code, so none repeats the write unasked. */
export const uncertain = (partition: number): Reply =>
  resp.failure(
    `UNCERTAIN The owner of partition ${partition} was lost before it replied. ` +
      'The write may have applied: check before you repeat it',
  );

/** For keys that cannot be served together. It starts with Redis's words, which clients know. */
export const CROSSSLOT = resp.failure(
  "CROSSSLOT Keys in request don't hash to the same slot. " +
    'Give keys that go together one tag, as in {user:1}:name and {user:1}:mail',
);

/** Whether any of a transaction's commands writes. */
export const mayWrite = ({ requests }: Transaction): boolean =>
  requests.some((args) => (lookUp(args) as StoreCommand).writes);

/** Whether a reply is an error. */
export const isFailure = (reply: Reply): boolean => reply.startsWith('-');
