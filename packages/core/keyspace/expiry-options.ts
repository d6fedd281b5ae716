import type { SchedulerLike } from 'rxjs';
import { checkNames, invalidArgument } from '../api/arguments.js';
import type { Expiry } from '../api/data.js';
import { toMilliseconds } from '../base/units.js';
import { NO_EXPIRY } from '../format/record.js';

type Clock = Pick<SchedulerLike, 'now'>;

/** The time at which a user's ttl, starting now, runs out. */
export function timeAfter(ttl: unknown, clock: Clock): number {
  const ttlMs = toMilliseconds(ttl);
  if (ttlMs !== undefined) return clock.now() + ttlMs;
  throw invalidArgument(
    "A ttl must be milliseconds, or text with one unit such as '90m' or '7d', above 0.",
  );
}

/** The time that `ttl` or `expiresAt` names, or `undefined` if there is neither. */
export function expiryTime({ ttl, expiresAt }: Expiry, clock: Clock): number | undefined {
  if (expiresAt === undefined) return ttl === undefined ? undefined : timeAfter(ttl, clock);
  if (ttl !== undefined) throw invalidArgument('Give either ttl or expiresAt, not both.');
  if (Number.isFinite(expiresAt)) return expiresAt;
  throw invalidArgument(
    'expiresAt must be a finite number of milliseconds, such as date.getTime().',
  );
}

const EXPIRY_NAMES = ['ttl', 'expiresAt'];

/** The expiry time that a write's options ask for, if they ask for one. */
export function expiryOption(options: Expiry | undefined, clock: Clock): number | undefined {
  if (options === undefined) return undefined;
  checkNames(options, EXPIRY_NAMES, 'The options of a write');
  return expiryTime(options, clock);
}

/** The expiry time of a write that does not keep the key's old one. */
export const expiryOrNone = (options: Expiry | undefined, clock: Clock): number =>
  options === undefined ? NO_EXPIRY : (expiryOption(options, clock) ?? NO_EXPIRY);
