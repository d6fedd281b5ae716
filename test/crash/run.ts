import type { Host } from './host.js';
import { type Device, type Options, type Store, TidelogError } from 'tidelog';
import type { DeviceCall } from 'tidelog/devices/testing';
import { openOn, type Platform, rollBackOn } from '../../dist/core/internal.js';
import { Dice } from '../../dist/devices/testing/dice.js';
import { platform } from '../../dist/entry/node-platform.js';
import { ManualClock } from '../support/manual-clock.js';
import { configuration } from './configuration.js';
import type { Action, Feature, Hooks } from './feature.js';
import { Journal, Mismatch, type Period, type State } from './journal.js';
import { Machine, type Mishap } from './machine.js';
import { fingerprint, valueMaker } from './values.js';

export interface Plan {
  readonly seed: number;
  readonly features: readonly Feature[];
  /** Fails this call and no other, and crashes only between calls. 0 fails none, and counts them. */
  readonly failingCall?: number;
  /** Told of every step and device call. */
  readonly trace?: (line: string) => void;
}

/** What the history of one seed shares from start to end. */
export class Run {
  readonly dice: Dice;
  readonly machine: Machine;
  readonly clock = new ManualClock();
  /** Every key that the history may write. */
  readonly keys: readonly string[];
  /** Makes a new value to write. A feature may replace it. */
  value: () => unknown;
  readonly hooks: readonly Hooks[];
  /** Those of all features, by name. */
  readonly actions: Record<string, Action>;
  /** Counts crashes, what each interrupted, and whatever else a feature wants to prove it reached. */
  readonly tally: Record<string, number> = {};
  /** The next open must find the store at a moment of one of these. */
  expected: Period[];
  canBlock = false;
  /** How many writes of Blobs are under way. No blocking call can wait for one. */
  blobWrites = 0;

  private readonly platform: Platform;
  private readonly options: () => Options<string, unknown>;
  private lastOptions: Options<string, unknown> = {};
  private readonly underWay: string[] = [];

  constructor(
    readonly plan: Plan,
    readonly host: Host,
  ) {
    const dice = (this.dice = new Dice(plan.seed));
    const { hashMask, keyCount, options } = configuration(dice);
    // A crashed store must not be saved when the real process ends.
    this.platform = { ...platform, hashMask, guard: () => () => {}, warn: () => {} };
    this.options = options;
    this.keys = Array.from({ length: keyCount }, (_, i) => (i % 4 === 3 ? `n${i}` : `k${i}`));
    this.value = valueMaker(dice);
    this.machine = new Machine(dice, host, plan.failingCall);
    this.machine.onMishap = (mishap, call) => this.noteMishap(mishap, call);
    if (plan.trace || plan.failingCall === 0) this.machine.onCall = (call) => this.noteCall(call);
    this.hooks = plan.features.map((feature) => feature(this));
    this.actions = Object.assign({}, ...this.hooks.map(({ actions }) => actions));
    this.expected = [this.journalFrom(new Map()).since(0)];
  }

  /** Whether the store is on the main disk itself, with no other device in between. */
  get isOnOneDisk(): boolean {
    return !this.hooks.some((each) => each.device);
  }

  note(line: string): void {
    this.plan.trace?.(line);
  }

  count(what: string): void {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  /** Has a crash or a failure strike within so many calls. */
  threaten(calls: number): void {
    if (this.plan.failingCall !== undefined) return;
    const mishap = this.dice.chance(0.1) ? 'fail' : this.dice.chance(0.7) ? 'powerLoss' : 'kill';
    this.machine.arm(mishap, this.dice.below(calls));
  }

  /** Lets an error pass only if it is `IO`, and the device has given cause. */
  excuse(error: unknown): void {
    this.note(`refused: ${error}`);
    if (!(error instanceof TidelogError && error.code === 'IO' && this.machine.isHurt)) throw error;
  }

  /** Whether a call succeeded. Crashes meanwhile are counted under the first word of `what`. */
  async attempt(what: string, call: () => Promise<unknown>): Promise<boolean> {
    this.note(what);
    this.underWay.push(what);
    try {
      await call();
      this.note(`done: ${what}`);
      return true;
    } catch (error) {
      this.excuse(error);
      return false;
    } finally {
      this.underWay.splice(this.underWay.indexOf(what), 1);
    }
  }

  open(device = this.device()): Promise<Store<string, unknown>> {
    return openOn(this.platform, (this.lastOptions = this.optionsOn(device)));
  }

  /** Opens the main disk beside the store that is open, with the same options. */
  openReadOnly(): Promise<Store<string, unknown>> {
    return openOn(this.platform, { ...this.lastOptions, readOnly: true });
  }

  rollBack(token: string): Promise<void> {
    return rollBackOn(this.platform, this.optionsOn(this.device()), token);
  }

  /** Waits for the last process to end, and starts the next. */
  async restart(): Promise<void> {
    await this.host.idle();
    this.machine.restart();
  }

  journalFrom(state: State): Journal {
    const excuses = this.hooks.flatMap((each) => each.excuses ?? []);
    return new Journal(
      state,
      (key, expected, found) =>
        expected === found || excuses.some((excuse) => excuse(key, expected, found)),
    );
  }

  /** All that a store holds, read by key or by iteration. */
  async stateOf(store: Store<string, unknown>): Promise<State> {
    const state = new Map<string, string>();
    const add = (value: unknown, key: string) => {
      if (state.has(key)) throw new Mismatch(`Iteration gave ${key} twice.`);
      if (value !== undefined) state.set(key, fingerprint(value));
    };
    if (this.dice.chance(0.2)) await store.forEach(add);
    else (await store.getMany(this.keys)).forEach((value, i) => add(value, this.keys[i]));
    return state;
  }

  /** Throws unless a state is that of a moment in one of the periods. */
  check(what: string, state: State, periods: readonly Period[]): void {
    const objections = periods.map((period) => period.journal.objection(state, period));
    if (objections.includes(undefined)) return;
    throw new Mismatch(`${what} is at no moment that it may be at: ${objections.join('; ')}.`);
  }

  private device(): Device {
    const disk = this.machine.disk();
    const device = this.hooks.reduce((inner, each) => each.device?.(inner) ?? inner, disk);
    this.canBlock = device.blocking !== undefined;
    return device;
  }

  private optionsOn(device: Device): Options<string, unknown> {
    const options = Object.assign(this.options(), ...this.hooks.map((each) => each.options?.()));
    if (this.plan.trace) this.note(JSON.stringify(options));
    return { ...options, device, scheduler: this.clock };
  }

  private noteCall({ number, method, file = '' }: DeviceCall): void {
    this.note(`  ${number} ${method} ${file}`);
    if (this.plan.failingCall === 0) this.countInterrupted('calls', method);
  }

  private noteMishap(mishap: Mishap, call?: DeviceCall): void {
    this.note(`*** ${mishap}`);
    this.countInterrupted(mishap === 'fail' ? 'failures' : 'crashes', call?.method);
  }

  private countInterrupted(kind: string, method?: string): void {
    this.count(kind);
    if (method) this.count(`${kind} of ${method}`);
    for (const what of new Set(this.underWay.map((each) => each.split(' ')[0]))) {
      this.count(`${kind} during ${what}`);
    }
  }
}
