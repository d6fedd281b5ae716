import { type Executor, type Reply, resp } from '../../server/index.js';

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

/** For keys that cannot be served together. */
export const CROSSSLOT = resp.failure("CROSSSLOT Keys in request don't hash to the same slot");

/** Whether a reply is an error. */
export const isFailure = (reply: Reply): boolean => reply.startsWith('-');
