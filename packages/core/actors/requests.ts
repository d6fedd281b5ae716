// The steps by which an actor's task talks to other actors, and answers those who asked for it.

import { filter, merge, mergeMap, Subject, throwError } from 'rxjs';
import type { StoreEvent } from '../api/events.js';
import { TidelogError } from '../base/errors.js';
import { type ActorTask, type Reply, waitFor } from '../runtime/io-task.js';
import type { Files } from '../storage/files.js';
import type { Inbox, Message } from './messages.js';

/** Waits until a message of a type makes `isDone` true. Throws if the device fails first. */
export function* waitUntil(
  on: Inbox,
  files: Files,
  type: Message['type'],
  isDone: () => boolean,
): ActorTask<never> {
  if (isDone()) return;
  if (files.refusal) throw files.refusal;
  const failed$ = on('failed').pipe(mergeMap(({ error }) => throwError(() => error)));
  yield* waitFor(merge(on(type).pipe(filter(isDone)), failed$));
}

/**
 * Emits a request and waits for its reply. The reply cannot be missed: the mailbox delivers the
 * request only after this task has started to wait.
 */
export function* ask<T = void>(request: (reply: Reply<T>) => Message): ActorTask<Message, T> {
  const reply$ = new Subject<T>();
  yield {
    emit: request({
      resolve: (value) => reply$.next(value),
      reject: (error) => reply$.error(error),
    }),
  };
  return yield* waitFor(reply$);
}

/** The step that publishes an event on `events$`. */
export const report = (event: StoreEvent): { emit: Message } => ({
  emit: { type: 'reported', event },
});

/** The step that reports how far a task has come. */
export const reportProgress = (task: string, done: number, total: number): { emit: Message } =>
  report({ type: 'progress', task, done, total });

/**
 * Runs a task and gives its outcome to those who asked for it. If nobody did, an error becomes an
 * event, unless it is the device failure that the store has already reported.
 */
export function* replyWith<T>(
  files: Files,
  replies: readonly Reply<T>[],
  task: ActorTask<Message, T>,
): ActorTask<Message> {
  try {
    const result = yield* task;
    for (const reply of replies) reply.resolve(result);
  } catch (error) {
    for (const reply of replies) reply.reject(error);
    if (replies.length > 0 || files.isFailure(error)) return;
    if (!(error instanceof TidelogError)) throw error;
    yield report({ type: 'error', error });
  }
}
