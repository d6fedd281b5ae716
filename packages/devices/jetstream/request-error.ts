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

/** The `err_code` for asking a server that is not in a cluster for several replicas. */
export const NOT_CLUSTERED = 10074;
/** The `err_code` for a stream without `max_bytes`, in an account that requires it. */
export const MAX_BYTES_REQUIRED = 10113;
/** The `err_code`s for a `max_bytes` above what the account or the servers allow. */
export const MAX_BYTES_TOO_LARGE = [10002, 10047, 10122];

/** Server errors that persist: out of space, an invalid stream, or JetStream not enabled. */
const PERMANENT_CODES = [10023, 10039, 10047, 10052, 10074, 10076, 10077];
/**
 * Bad requests that a retry can cure: servers are still starting, or a write is still in flight.
 */
const RETRYABLE_CODES = [10005, WRONG_SEQUENCE, 10164];
const PERMANENT_ERRORS = ['PermissionViolationError', 'InvalidArgumentError'];

/** The error in a JetStream response. `code` is like an HTTP status. */
export interface ApiError {
  readonly code: number;
  readonly err_code: number;
  readonly description: string;
}

/** The failure of one attempt at a request. */
export class RequestError extends Error {
  constructor(
    reason: string,
    /** Whether a retry may succeed. */
    readonly isTransient = true,
  ) {
    super(reason);
  }

  /** Wraps the error in a JetStream response. A bad request fails again, so it is not retried. */
  static answered({ code, err_code, description }: ApiError): RequestError {
    const isTransient =
      code === 400 ? RETRYABLE_CODES.includes(err_code) : !PERMANENT_CODES.includes(err_code);
    return new RequestError(description, isTransient);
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
