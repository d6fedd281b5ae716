import { messageOf } from '../../core/internal.js';

/** The `err_code` for a message that is not in its stream. */
export const NO_MESSAGE = 10037;
/** The `err_code` for a stream that does not exist. */
export const NO_STREAM = 10059;
/** The `err_code` for a stream that exists with another configuration. */
export const STREAM_EXISTS = 10058;
/** The `err_code` for a publish whose expected sequence was not the last. */
export const WRONG_SEQUENCE = 10071;
/** The `err_code`s for deleting a message twice. */
export const ALREADY_DELETED = [10043, 10057];

/** Out of space or over a limit, an impossible stream, or JetStream not enabled. */
const LASTING_CODES = [10002, 10023, 10027, 10039, 10047, 10052, 10054, 10065, 10074, 10076, 10077];
const LASTING_ERRORS = ['PermissionViolationError', 'InvalidArgumentError'];

/** Why one try of a request failed. */
export class Refusal extends Error {
  constructor(
    reason: string,
    /** Whether another try may fare better. */
    readonly mayPass = true,
  ) {
    super(reason);
  }

  /** For the error in an answer. */
  static answered(code: number, description: string): Refusal {
    return new Refusal(description, !LASTING_CODES.includes(code));
  }

  /** For what the client threw. Goes by name, as an application may hold two copies of it. */
  static of(thrown: unknown): Refusal {
    if (thrown instanceof Refusal) return thrown;
    const { name, cause } = Object(thrown) as { name?: string; cause?: { name?: string } };
    return new Refusal(messageOf(thrown), !LASTING_ERRORS.includes(cause?.name ?? name ?? ''));
  }
}
