// Work that has to wait for I/O is written once, as a generator, and can be run either way: with
// promises, or by blocking when a caller's loop never lets the event loop run.

import type { Observable } from 'rxjs';
import { nextTurn } from './event-loop.js';

/** Something to wait for, with a way to get it by blocking if there is one. */
export interface IoCall<T = unknown> {
  readonly asPromise: () => Promise<T>;
  readonly blocking?: (() => T) | undefined;
}

/** Work that makes calls and ends with a `T`. */
export type IoTask<T = void> = Generator<IoCall, T, unknown>;

/** An actor's work, which may also emit a message `M` or wait for a stream. */
export type ActorTask<M, T = void> = Generator<
  IoCall | { readonly emit: M } | { readonly waitFor: Observable<unknown> },
  T,
  unknown
>;

/** Yield this to give the event loop a turn. Work that is being run by blocking stops here too. */
export const PAUSE: IoCall<void> = { asPromise: nextTurn, blocking: () => undefined };

/** Yields one call, and gives its result the right type. */
export function* perform<T>(wait: IoCall<T>): IoTask<T> {
  return (yield wait) as T;
}

/** Waits for the first value of a stream. */
export function* waitFor<T>(answer$: Observable<T>): ActorTask<never, T> {
  return (yield { waitFor: answer$ }) as T;
}

/** Runs a task to its end, awaiting each call. */
export async function runAsync<T>(task: IoTask<T>): Promise<T> {
  let step = task.next();
  while (!step.done) {
    step = await step.value.asPromise().then(
      (value) => task.next(value),
      (error: unknown) => task.throw(error),
    );
  }
  return step.value;
}

/** Runs a task to its end by blocking. Each of its calls must be able to. */
export function runSync<T>(task: IoTask<T>): T {
  let step = task.next();
  while (!step.done) {
    let value;
    try {
      value = step.value.blocking!();
    } catch (error) {
      step = task.throw(error);
      continue;
    }
    step = task.next(value);
  }
  return step.value;
}

/** As {@link runSync}, but ends the task at a call that cannot block, and then gives false. */
export function tryRunSync(task: IoTask<unknown>): boolean {
  for (let step = task.next(); !step.done;) {
    const { blocking } = step.value;
    if (!blocking) {
      task.return(undefined);
      return false;
    }
    let value;
    try {
      value = blocking();
    } catch (error) {
      step = task.throw(error);
      continue;
    }
    step = task.next(value);
  }
  return true;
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
