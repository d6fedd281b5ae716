import { TidelogError } from '../core/index.js';
import { messageOf } from '../core/internal.js';

/** The error for a call on a device whose lock is not held. */
export const notLocked = (location: string): TidelogError =>
  new TidelogError('CLOSED', `The device at ${location} is not locked. Call lock() first.`);

/** The error for an owner that has lost its lock or its files. `reason` completes a sentence. */
export function ownershipLost(location: string, reason: string, cause?: unknown): Error {
  const message = `The store at ${location} ${reason}. Close it and open it again.`;
  return permanent(new TidelogError('IO', message, cause === undefined ? undefined : { cause }));
}

/** Marks a failure as one after which the store must stop writing. */
export const permanent = (error: unknown): Error => withFailureKind(error, 'permanent');

/** Marks a failure as one that lost nothing, so that the call may be retried. */
export const transient = (error: unknown): Error => withFailureKind(error, 'transient');

/** Whether a failure has been marked with {@link permanent}. */
export const isMarkedPermanent = (error: unknown): boolean => failureKindOf(error) === 'permanent';

/** Marks the failure of a sync as permanent, unless its device has said that it is transient. */
export const syncFailure = (error: unknown): unknown =>
  failureKindOf(error) === 'transient' ? error : permanent(error);

const failureKindOf = (error: unknown): unknown =>
  (error as { failureKind?: unknown })?.failureKind;

function withFailureKind(thrown: unknown, failureKind: 'permanent' | 'transient'): Error {
  const canMark = Object.isExtensible(thrown);
  const error = canMark ? (thrown as Error) : new Error(messageOf(thrown), { cause: thrown });
  return Object.assign(error, { failureKind });
}

/** Whether something thrown is an error with one of these codes. */
export function hasCode(thrown: unknown, ...codes: string[]): boolean {
  return codes.includes((thrown as { code?: string } | null | undefined)?.code ?? '');
}
