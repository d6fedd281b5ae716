import { type ErrorCode, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { ServerEvent } from '../events.js';
import { fromText } from '../resp/bytes.js';
import { failure, Refusal, type Reply } from '../resp/replies.js';

/** What the store says of a bad request, which is no news to the operator. */
const CLIENTS_FAULT: readonly ErrorCode[] = ['INVALID_KEY', 'INVALID_VALUE', 'TOO_LARGE', 'CLOSED'];

/** For a reply over `maxReplySize`. */
export const replyTooLarge = (): Refusal =>
  new Refusal('ERR reply exceeds maxReplySize. Ask for less at a time');

/** Whether an error is the store's word for having been closed. */
export const isClosed = (error: unknown): boolean =>
  error instanceof TidelogError && error.code === 'CLOSED';

/** Gives a function that turns whatever was thrown into a reply, and reports what is the server's fault. */
export function explainer(report: (event: ServerEvent) => void): (thrown: unknown) => Reply {
  let lastReported: string | undefined;
  return (thrown) => {
    if (thrown instanceof Refusal) return thrown.reply;
    const code = thrown instanceof TidelogError ? thrown.code : undefined;
    const message = messageOf(thrown);
    // A failed device refuses every write in the same words.
    if (!(code && CLIENTS_FAULT.includes(code)) && message !== lastReported) {
      lastReported = message;
      report({ type: 'error', error: thrown instanceof Error ? thrown : new Error(message) });
    }
    return failure(fromText(`ERR ${code ?? 'internal error'}: ${message}`));
  };
}
