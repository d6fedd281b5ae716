import { TidelogError } from '../../core/index.js';

const WORD = /^\w{1,64}$/;

/**
 * A failed request, without secrets. The client's own error carries the request with its
 * signature, and its message can quote that, so neither is shown or kept as a cause.
 */
export class RequestError extends Error {
  override readonly name = 'AzureRefusal';

  constructor(
    /** The HTTP status, if the service answered. */
    readonly status: number | undefined,
    /** Azure's error code or the system's, such as `ServerBusy` or `ECONNREFUSED`. */
    readonly reason: string,
  ) {
    super(status === undefined ? reason : `${status} ${reason}`);
  }

  static of(thrown: unknown): RequestError {
    if (thrown instanceof RequestError) return thrown;
    const { statusCode, code, details, name } = Object(thrown) as Record<string, unknown>;
    const { errorCode } = Object(details) as Record<string, unknown>;
    const reason = [errorCode, code, name].find(
      (word): word is string => typeof word === 'string' && WORD.test(word),
    );
    // A success status here means that the response was cut short.
    const status = typeof statusCode === 'number' && statusCode >= 300 ? statusCode : undefined;
    return new RequestError(status, reason ?? 'Error');
  }

  get isAboutCredentials(): boolean {
    const { status, reason } = this;
    return status === 401 || status === 403 || /Credential|Authenticat|Authoriz/.test(reason);
  }

  /** Whether the same request may succeed in a moment. */
  get isTransient(): boolean {
    if (this.isAboutCredentials) return false;
    return this.status === undefined || [408, 429, 500, 502, 503, 504].includes(this.status);
  }

  /** The error for the user. */
  explain(location: string): TidelogError {
    const [problem, advice] = this.diagnosis();
    const message = `${problem} at ${location} (${this.message}). ${advice}`;
    return new TidelogError('IO', message, { cause: this });
  }

  private diagnosis(): [problem: string, advice: string] {
    if (this.isAboutCredentials) {
      return [
        'Azure did not accept the credentials',
        'Check that they are current, and may read, write, list and delete blobs.',
      ];
    }
    if (this.reason === 'ContainerNotFound') {
      return [
        'There is no container',
        'Check its name, or call createIfNotExists() on its client.',
      ];
    }
    if (this.status === undefined) {
      return ['Could not reach Azure', 'Check the address and the network, or raise `timeout`.'];
    }
    if (this.isTransient) return ['Azure kept failing', 'Try again later, or raise `timeout`.'];
    return [
      'Azure refused a request',
      'Check that the account supports page blobs, and that nothing else changes these blobs.',
    ];
  }
}

/** The HTTP status behind an error that {@link RequestError.explain} made. */
export function statusOf(error: unknown): number | undefined {
  return error instanceof Error && error.cause instanceof RequestError
    ? error.cause.status
    : undefined;
}

/** Whether a blob is missing from a container that is there. */
export function isBlobMissing(error: unknown): boolean {
  return (
    statusOf(error) === 404 && ((error as Error).cause as RequestError).reason === 'BlobNotFound'
  );
}

/** Whether a blob or its lease was not in the state that a request required. */
export function isConflict(error: unknown): boolean {
  return statusOf(error) === 409 || statusOf(error) === 412;
}
