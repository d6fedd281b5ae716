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
const PERMANENT_CODES = [
  10002, 10023, 10027, 10039, 10047, 10052, 10054, 10065, 10074, 10076, 10077,
];
const PERMANENT_ERRORS = ['PermissionViolationError', 'InvalidArgumentError'];

/** The failure of one attempt at a request. */
export class RequestError extends Error {
  constructor(
    reason: string,
    /** Whether a retry may succeed. */
    readonly isTransient = true,
  ) {
    super(reason);
  }

  /** Wraps the error in a JetStream response. */
  static answered(code: number, description: string): RequestError {
    return new RequestError(description, !PERMANENT_CODES.includes(code));
  }

  /** Wraps a client error. It matches by name, since an application may load the client twice. */
  static of(thrown: unknown): RequestError {
    if (thrown instanceof RequestError) return thrown;
    const { name, cause } = Object(thrown) as { name?: string; cause?: { name?: string } };
    return new RequestError(
      messageOf(thrown),
      !PERMANENT_ERRORS.includes(cause?.name ?? name ?? ''),
    );
  }
}
