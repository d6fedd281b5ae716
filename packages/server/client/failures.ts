// Converts ioredis's errors to `TidelogError`s that say whether the call may have run.

import { type ErrorCode, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';

/** The error replies that the caller's input causes. Retrying cannot help. */
const CODES: [RegExp, ErrorCode][] = [
  [/^ERR INVALID_KEY:/, 'INVALID_KEY'],
  [/^ERR READ_ONLY:/, 'READ_ONLY'],
  [/^WRONGTYPE|^ERR (INVALID_VALUE:|value is not|(in|de)crement )/, 'INVALID_VALUE'],
  [/^ERR (TOO_LARGE:|\w+ exceeds max|Protocol error: invalid bulk length)/, 'TOO_LARGE'],
];

/** Whether the server answered with an error, as opposed to not answering. */
export const isErrorReply = (error: unknown): error is Error =>
  error instanceof Error && error.name === 'ReplyError';

/** Whether the server said that the call did nothing, and may work in a moment. */
export const isTransient = (error: unknown): boolean =>
  isErrorReply(error) && /^(TRYAGAIN|ERR max number of clients)/.test(error.message);

/** The error for a failure to connect to `origin`. */
export function connectError(origin: string, cause: unknown): TidelogError {
  // Leave out the cause: ioredis attaches the rejected command to it, password included.
  if (isErrorReply(cause) && /^(NOAUTH|WRONGPASS)/.test(cause.message)) {
    const problem = cause.message.startsWith('NOAUTH') ? 'needs a' : 'refused the';
    const message = `The server at ${origin} ${problem} password. Give the one it was started with.`;
    return new TidelogError('INVALID_OPTIONS', message);
  }
  const why = messageOf(cause) || (cause as NodeJS.ErrnoException).code;
  const message = `Could not connect to ${origin} (${why}), so nothing was sent. Check that the server is running there.`;
  return new TidelogError('IO', message, { cause });
}

/** The error for a call that failed after it was sent to `origin`. */
export function callError(origin: string, kind: 'read' | 'write', thrown: unknown): TidelogError {
  // EXECABORT does not give the reason, so use the first queued command's error.
  const cause = (thrown as { previousErrors?: unknown[] }).previousErrors?.[0] ?? thrown;
  if (isErrorReply(cause) && cause.message.startsWith('CROSSSLOT')) {
    const message = `The keys of a batch must be in one partition of ${origin}. Give them the same {tag}.`;
    return new TidelogError('INVALID_KEY', message, { cause });
  }
  if (isErrorReply(cause)) {
    const code = CODES.find(([text]) => text.test(cause.message))?.[1] ?? 'IO';
    return new TidelogError(code, `The server at ${origin} answered: ${cause.message}`, { cause });
  }
  const advice =
    kind === 'write'
      ? 'The write may or may not have been applied, and is not sent again. Read the key to find out.'
      : 'Try again.';
  const message = `The connection to ${origin} broke or timed out before the reply came. ${advice}`;
  return new TidelogError('IO', message, { cause });
}
