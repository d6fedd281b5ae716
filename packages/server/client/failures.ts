// ioredis's errors, as a `TidelogError` that says what became of the call.

import { type ErrorCode, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';

/** The refusals that are the caller's doing, so that sending the same again cannot help. */
const CODES: [RegExp, ErrorCode][] = [
  [/^ERR INVALID_KEY:/, 'INVALID_KEY'],
  [/^WRONGTYPE|^ERR (INVALID_VALUE:|value is not|(in|de)crement )/, 'INVALID_VALUE'],
  [/^ERR (TOO_LARGE:|\w+ exceeds max|Protocol error: invalid bulk length)/, 'TOO_LARGE'],
];

/** Whether the server answered with an error, as opposed to not answering. */
export const isRefusal = (error: unknown): error is Error =>
  error instanceof Error && error.name === 'ReplyError';

/** Whether the server said that the call did nothing, and may work in a moment. */
export const isPassing = (error: unknown): boolean =>
  isRefusal(error) && /^(TRYAGAIN|ERR max number of clients)/.test(error.message);

/** For a connection to `place` that could not be made. */
export function unreachable(place: string, cause: unknown): TidelogError {
  // No cause here: ioredis hangs the refused command on its error.
  if (isRefusal(cause) && /^(NOAUTH|WRONGPASS)/.test(cause.message)) {
    const problem = cause.message.startsWith('NOAUTH') ? 'needs a' : 'refused the';
    const message = `The server at ${place} ${problem} password. Give the one it was started with.`;
    return new TidelogError('INVALID_OPTIONS', message);
  }
  const why = messageOf(cause) || (cause as NodeJS.ErrnoException).code;
  const message = `Could not connect to ${place} (${why}), so nothing was sent. Check that the server is running there.`;
  return new TidelogError('IO', message, { cause });
}

/** For a call that was sent to `place`. */
export function failed(place: string, kind: 'read' | 'write', thrown: unknown): TidelogError {
  // EXECABORT itself does not say why.
  const cause = (thrown as { previousErrors?: unknown[] }).previousErrors?.[0] ?? thrown;
  if (isRefusal(cause) && cause.message.startsWith('CROSSSLOT')) {
    const message = `The keys of a batch must be in one partition of ${place}. Give them the same {tag}.`;
    return new TidelogError('INVALID_KEY', message, { cause });
  }
  if (isRefusal(cause)) {
    const code = CODES.find(([text]) => text.test(cause.message))?.[1] ?? 'IO';
    return new TidelogError(code, `The server at ${place} answered: ${cause.message}`, { cause });
  }
  const advice =
    kind === 'write'
      ? 'The write may or may not have been applied, and is not sent again. Read the key to find out.'
      : 'Try again.';
  const message = `The connection to ${place} broke or timed out before the reply came. ${advice}`;
  return new TidelogError('IO', message, { cause });
}
