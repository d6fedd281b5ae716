import { getHeapStatistics } from 'node:v8';
import { type ErrorCode, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { type Bytes, fromText } from '../resp/bytes.js';
import { failure, Refusal, type Reply } from '../resp/replies.js';
import type { ServerEvent } from './events.js';
import type { Settings } from './options.js';

/** Store errors that a client's request causes. They are not reported as server failures. */
const CLIENT_ERRORS: readonly ErrorCode[] = [
  'INVALID_KEY',
  'INVALID_VALUE',
  'TOO_LARGE',
  'READ_ONLY',
  'CLOSED',
];

/** The error for a reply over `maxReplySize`. */
export const replyTooLarge = (): Refusal =>
  new Refusal('ERR reply exceeds maxReplySize. Ask for less at a time');

/** Each key takes about 1 KiB of heap while its request runs, and a full heap aborts the process. */
const MAX_KEYS = Math.floor(getHeapStatistics().heap_size_limit / 2048);

/** Throws if a request or a transaction names more distinct keys than the heap has room for. */
export function checkKeyCount(count: number): void {
  if (count <= MAX_KEYS) return;
  throw new Refusal(
    `ERR request exceeds maximum of ${MAX_KEYS} keys for the server's heap. Ask for less at a time`,
  );
}

/** Whether an error says that the store is closed. */
export const isClosed = (error: unknown): boolean =>
  error instanceof TidelogError && error.code === 'CLOSED';

/**
 * Returns a function that converts anything thrown to an error reply, and reports server failures.
 */
export function errorReplier(report: (event: ServerEvent) => void): (thrown: unknown) => Reply {
  let lastReported: string | undefined;
  return (thrown) => {
    if (thrown instanceof Refusal) return thrown.reply;
    const code = thrown instanceof TidelogError ? thrown.code : undefined;
    const message = messageOf(thrown);
    // A failed device gives every write the same error, so repeats are not reported.
    if (!(code && CLIENT_ERRORS.includes(code)) && message !== lastReported) {
      lastReported = message;
      report({ type: 'error', error: thrown instanceof Error ? thrown : new Error(message) });
    }
    return failure(fromText(`ERR ${code ?? 'internal error'}: ${message}`));
  };
}

/** The limits on a client's subscriptions and watched keys. */
export type NameLimits = Pick<Settings, 'maxSubscriptions' | 'maxRequestSize'>;

/** Throws if adding these channels or watched keys to those already held would exceed a limit. */
export function checkNameLimits(
  what: string,
  held: { readonly size: number; readonly bytes: number },
  names: readonly Bytes[],
  limits: NameLimits,
): void {
  const added = [...new Set(names)];
  if (held.size + added.length > limits.maxSubscriptions) {
    throw new Refusal(`ERR ${what} exceed maxSubscriptions`);
  }
  if (added.reduce((sum, name) => sum + name.length, held.bytes) > limits.maxRequestSize) {
    throw new Refusal(`ERR ${what} exceed maxRequestSize`);
  }
}
