import { TidelogError } from '../errors.js';
import type { ActorSteps } from '../runtime/steps.js';
import type { Files } from '../storage/files.js';
import type { Message, Reply } from './messages.js';

/** The step by which an actor reports how far a task has come. */
export const progress = (task: string, done: number, total: number): { say: Message } => ({
  say: { type: 'noted', event: { type: 'progress', task, done, total } },
});

/**
 * Does work on request and gives its outcome to those who asked. If nobody did, a failure that the
 * store has not reported already becomes an event.
 */
export function* answering<T>(
  files: Files,
  replies: readonly Reply<T>[],
  work: ActorSteps<Message, T>,
): ActorSteps<Message> {
  try {
    const result = yield* work;
    for (const reply of replies) reply.resolve(result);
  } catch (error) {
    for (const reply of replies) reply.reject(error);
    if (replies.length > 0 || error === files.failure) return;
    if (!(error instanceof TidelogError)) throw error;
    yield { say: { type: 'noted', event: { type: 'error', error } } };
  }
}
