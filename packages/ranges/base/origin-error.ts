import { TidelogError } from '../../core/index.js';
import { recogniseAcrossCopies } from '../../core/internal.js';

/** Why a remote file could not be read. */
export type OriginErrorReason =
  /** The origin now has another version of the file. Open it again. */
  | 'changed'
  /** The connection failed, or the origin was silent for longer than `timeout`. */
  | 'unreachable'
  /** The origin answered with an error, which `status` gives. */
  | 'status'
  /** The answer cannot be trusted to be the file's bytes. */
  | 'unusable';

/** An `IO` error whose cause lies with a remote file's origin, and not with the cache's device. */
export class OriginError extends TidelogError {
  /** What went wrong. */
  readonly reason: OriginErrorReason;
  /** The HTTP status, when `reason` is `'status'`. */
  readonly status: number | undefined;

  /** For a `fetchRange` of your own that reports failures as `cache.url` does. */
  constructor(
    reason: OriginErrorReason,
    message: string,
    options?: { status?: number; cause?: unknown },
  ) {
    super('IO', message, options);
    this.reason = reason;
    this.status = options?.status;
  }
}
recogniseAcrossCopies(OriginError, 'OriginError');
