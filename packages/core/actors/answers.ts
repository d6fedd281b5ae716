// How one actor's work waits for another's.

import { filter, map, Subject } from 'rxjs';
import { type ActorSteps, hear } from '../runtime/steps.js';
import { merge } from '../runtime/streams.js';
import type { Files } from '../storage/files.js';
import type { Inbox, Message, Reply } from './messages.js';

/** Waits until a message of a type makes `isDone` true. Throws if the device fails first. */
export function* waitUntil(
  on: Inbox,
  files: Files,
  type: Message['type'],
  isDone: () => boolean,
): ActorSteps<never> {
  if (isDone()) return;
  if (files.failure) throw files.failure;
  const failed$ = on('failed').pipe(
    map(({ error }) => {
      throw error;
    }),
  );
  yield* hear(merge(on(type).pipe(filter(isDone)), failed$));
}

/** Says a request and waits for its reply, which the mailbox cannot bring before it listens. */
export function* ask<T = void>(request: (reply: Reply<T>) => Message): ActorSteps<Message, T> {
  const answer$ = new Subject<T>();
  yield {
    say: request({
      resolve: (value) => answer$.next(value),
      reject: (error) => answer$.error(error),
    }),
  };
  return yield* hear(answer$);
}
