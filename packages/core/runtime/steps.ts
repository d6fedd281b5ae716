// Work that has to wait is written once, as a generator, and can be run either way: with promises
// while the event loop turns, or blocking when a caller's loop never lets it.

import type { Observable } from 'rxjs';
import { nextTurn } from './event-loop.js';

/** Something to wait for, with a way to get it by blocking if there is one. */
export interface Call<T = unknown> {
  readonly later: () => Promise<T>;
  readonly now?: (() => T) | undefined;
}

/** Work that makes calls and ends with a `T`. */
export type Steps<T = void> = Generator<Call, T, unknown>;

/** An actor's work, which may also say an `M` or wait for another actor's answer. */
export type ActorSteps<M, T = void> = Generator<
  Call | { readonly say: M } | { readonly hear: Observable<unknown> },
  T,
  unknown
>;

/** Yield this to give the event loop a turn. Work that is hurried stops here too. */
export const PAUSE: Call<void> = { later: nextTurn, now: () => undefined };

/** Yields one call, and gives its result the right type. */
export function* call<T>(wait: Call<T>): Steps<T> {
  return (yield wait) as T;
}

/** Waits for the first value of a stream. */
export function* hear<T>(answer$: Observable<T>): ActorSteps<never, T> {
  return (yield { hear: answer$ }) as T;
}

/** Runs steps to their end, awaiting each call. */
export async function runLater<T>(steps: Steps<T>): Promise<T> {
  let step = steps.next();
  while (!step.done) {
    step = await step.value.later().then(
      (value) => steps.next(value),
      (error: unknown) => steps.throw(error),
    );
  }
  return step.value;
}

/** For steps whose every call can block. */
export function runNow<T>(steps: Steps<T>): T {
  let step = steps.next();
  while (!step.done) {
    let value;
    try {
      value = step.value.now!();
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(value);
  }
  return step.value;
}

/** Does `work` for each item, overlapping their waits. It may be done twice, so it must only read. */
export function overlap<I, T>(
  items: readonly I[],
  work: (item: I) => Steps<T>,
  canBlock: boolean,
): Steps<T[]> {
  return call({
    later: () => Promise.all(items.map((item) => runLater(work(item)))),
    now: canBlock ? () => items.map((item) => runNow(work(item))) : undefined,
  });
}
