import type { Device, Options, Store } from 'tidelog';
import type { State } from './journal.js';
import type { Life } from './life.js';
import type { Run } from './run.js';

/** Something a history can do. The history goes on when it returns or resolves. */
export interface Action {
  /** How often, against the others. Each run scales this, and leaves some actions out. */
  readonly weight: number;
  act(life: Life): unknown;
}

/** One part of the store, as a run exercises and checks it. Every hook is optional. */
export interface Hooks {
  readonly actions?: Record<string, Action>;
  /** Adds to the options of each open. */
  options?(): Options<string, unknown>;
  /** Builds on the device of each open. `run.machine.disk(name)` gives further disks. */
  device?(device: Device): Device;
  /** True if the device may get over a failed call, or report it only with a later one. */
  readonly hidesFailures?: boolean;
  /** Whether a key may read as `found`, though the model says `expected`. */
  excuses?(key: string, expected: string | undefined, found: string | undefined): boolean;
  /** Checks a store that has just recovered, while no fault is due. */
  opened?(store: Store<string, unknown>, state: State): Promise<void>;
  /** Runs after each crash or close, once every call has ended and the machine is up again. */
  closed?(): Promise<void>;
}

/** To join the simulation, write one of these in features/ and list it in features/index.ts. */
export type Feature = (run: Run) => Hooks;
