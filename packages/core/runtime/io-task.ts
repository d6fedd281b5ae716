// Work that has to wait is written once, as a generator, and can be run either way: with promises
// while the event loop turns, or blocking when a caller's loop never lets it.

import type { Observable } from 'rxjs';
import { nextTurn } from './event-loop.js';

/** Something to wait for, with a way to get it by blocking if there is one. */
export interface IoCall<T = unknown> {
  readonly asPromise: () => Promise<T>;
  readonly blocking?: (() => T) | undefined;
}

/** Work that makes calls and ends with a `T`. */
export type IoTask<T = void> = Generator<IoCall, T, unknown>;

/** An actor's work, which may also say an `M` or wait for another actor's answer. */
export type ActorTask<M, T = void> = Generator<
  IoCall | { readonly emit: M } | { readonly waitFor: Observable<unknown> },
  T,
  unknown
>;

/** Yield this to give the event loop a turn. Work that is hurried stops here too. */
export const PAUSE: IoCall<void> = { asPromise: nextTurn, blocking: () => undefined };

/** Yields one call, and gives its result the right type. */
export function* perform<T>(wait: IoCall<T>): IoTask<T> {
  return (yield wait) as T;
}

/** Waits for the first value of a stream. */
export function* waitFor<T>(answer$: Observable<T>): ActorTask<never, T> {
  return (yield { waitFor: answer$ }) as T;
}

/** Runs steps to their end, awaiting each call. */
export async function runAsync<T>(steps: IoTask<T>): Promise<T> {
  let step = steps.next();
  while (!step.done) {
    step = await step.value.asPromise().then(
      (value) => steps.next(value),
      (error: unknown) => steps.throw(error),
    );
  }
  return step.value;
}

/** For steps whose every call can block. */
export function runSync<T>(steps: IoTask<T>): T {
  let step = steps.next();
  while (!step.done) {
    let value;
    try {
      value = step.value.blocking!();
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(value);
  }
  return step.value;
}

/** Does `work` for each item, overlapping their waits. It may be done twice, so it must only read. */
export function inParallel<I, T>(
  items: readonly I[],
  work: (item: I) => IoTask<T>,
  canBlock: boolean,
): IoTask<T[]> {
  return perform({
    asPromise: () => Promise.all(items.map((item) => runAsync(work(item)))),
    blocking: canBlock ? () => items.map((item) => runSync(work(item))) : undefined,
  });
}

/** Where the answer to a request goes. Exactly one of the two is called, once. */
export interface Reply<T = void> {
  resolve(value: T): void;
  reject(error: unknown): void;
}
