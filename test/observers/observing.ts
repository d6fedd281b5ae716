import { setImmediate as turn } from 'node:timers/promises';
import { merge, type Observable, Subject, type Subscription } from 'rxjs';
import { open, type Options, type Store } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { expect, onTestFinished, vi } from 'vitest';
import { intercepted, nonBlocking } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { TINY } from '../support/stores.js';

/** All that a subscriber has been told. */
export interface Recording<T> {
  values: T[];
  error?: any;
  isComplete: boolean;
  subscription: Subscription;
}

export function record<T>(stream$: Observable<T>): Recording<T> {
  const recording = { values: [], isComplete: false } as unknown as Recording<T>;
  recording.subscription = stream$.subscribe({
    next: (value) => recording.values.push(value),
    error: (error) => (recording.error = error),
    complete: () => (recording.isComplete = true),
  });
  return recording;
}

export async function turns(count = 3): Promise<void> {
  while (count-- > 0) await turn();
}

/** Turns the event loop until something holds. */
export async function until(holds: () => unknown): Promise<void> {
  for (let left = 100_000; !holds(); left--) {
    if (left === 0) throw new Error(`Never true: ${holds}`);
    await turn();
  }
}

/** Makes this host one that draws frames, for one test. Gives the function that draws the next. */
export function stubFrames(): () => void {
  const callbacks = new Map<number, () => void>();
  let handles = 0;
  vi.stubGlobal(
    'requestAnimationFrame',
    (run: () => void) => (callbacks.set(++handles, run), handles),
  );
  vi.stubGlobal('cancelAnimationFrame', (handle: number) => callbacks.delete(handle));
  onTestFinished(() => void vi.unstubAllGlobals());
  return () => {
    const due = [...callbacks.values()];
    callbacks.clear();
    for (const run of due) run();
  };
}

/** A view of a store whose `changes$` says "read again" on demand, as a shared store's may. */
export function withTrims(store: Store<any, any>) {
  const trims$ = new Subject<{ type: 'trim' }>();
  const changes$ = merge(store.changes$, trims$);
  const observed = new Proxy(store, {
    get: (_, name) => (name === 'changes$' ? changes$ : Reflect.get(store, name)),
  });
  return { observed, trim: () => trims$.next({ type: 'trim' }) };
}

export const range = (count: number) => Array.from({ length: count }, (_, i) => i);

/** A store that commits only when asked, on a clock that moves only when moved. */
export async function openStill(options: Options<any, any> = {}) {
  const clock = new ManualClock();
  const store = await open({ commitInterval: false, scheduler: clock, ...options });
  // Several tests break their device, and then the last commit cannot be made.
  onTestFinished(() => store.close().catch((error) => expect(error.code).toBe('IO')));
  return { store, clock };
}

/** The same, tiny, on a device whose calls of one kind can be held back or made to fail. */
export async function openGated(call: 'read' | 'sync', options: Options<any, any> = {}) {
  const gate = { waiting: 0, passage: undefined as Promise<void> | undefined };
  const device = intercepted(memoryDevice(), async (name, proceed) => {
    if (name === call && gate.passage) {
      gate.waiting++;
      await gate.passage;
    }
    return proceed();
  });
  function hold() {
    let settle: (error?: Error) => void;
    gate.passage = new Promise((pass, fail) => (settle = (e) => (e ? fail(e) : pass())));
    gate.passage.catch(() => {});
    return (error?: Error) => {
      gate.passage = undefined;
      settle(error);
    };
  }
  return { ...(await openStill({ ...TINY, device: nonBlocking(device), ...options })), gate, hold };
}
