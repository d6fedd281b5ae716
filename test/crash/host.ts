// Takes the host's randomness, clock and event loop in hand, so that a seed replays exactly. The
// engine binds the last two as it loads, so this module must be imported before the engine is.

import { Dice } from '../../dist/devices/testing/dice.js';

const MAX_TURNS = 1_000_000;

const real = {
  setImmediate,
  now: performance.now.bind(performance),
  randomUUID: crypto.randomUUID.bind(crypto),
};

let host: Host | undefined;

performance.now = () => (host ? (host.timeMs += host.stepMs) : real.now());
crypto.randomUUID = () => (host ? uuidFrom(host.dice) : real.randomUUID());
globalThis.setImmediate = Object.assign((run: (...args: any[]) => void, ...args: unknown[]) => {
  if (!host) return real.setImmediate(run, ...args);
  host.due.push(run);
  return undefined;
}, real.setImmediate) as typeof setImmediate;

function uuidFrom(dice: Dice) {
  const hex = (digits: number) => (16 ** digits + dice.below(16 ** digits)).toString(16).slice(1);
  return `${hex(8)}-${hex(4)}-4${hex(3)}-8${hex(3)}-${hex(6)}${hex(6)}` as const;
}

/** The surroundings of one simulated run. There is one at a time. */
export class Host {
  readonly dice: Dice;
  timeMs = 0;
  /** How far the time moves each time it is read. A long step makes the engine feel starved. */
  stepMs = 0.01;
  readonly due: (() => void)[] = [];
  private idlers: (() => void)[] = [];

  constructor(seed: number) {
    this.dice = new Dice(~seed);
  }

  async turn(count = 1): Promise<void> {
    while (count-- > 0) await new Promise<void>((resolve) => this.due.push(resolve));
  }

  /** Resolves once nothing else is left to happen. */
  idle(): Promise<void> {
    return new Promise((resolve) => this.idlers.push(resolve));
  }

  /** Turns the event loop for `work`. Rejects if that hangs, or if an error goes unhandled. */
  run(work: () => Promise<void>): Promise<void> {
    if (host) throw new Error('Another run has not ended.');
    let outcome: { error?: unknown } | undefined;
    const fail = (error: unknown) => void (outcome?.error ?? (outcome = { error }));
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    host = this;
    process.on('unhandledRejection', fail);
    work().then(() => (outcome ??= {}), fail);
    return new Promise<void>((resolve, reject) => {
      let turns = 0;
      const turn = () => {
        const next = this.due.length > 0 ? this.due.splice(0) : this.idlers.splice(0);
        if (!outcome?.error && next.length > 0 && ++turns < MAX_TURNS) {
          for (const run of next) real.setImmediate(run);
          return void real.setImmediate(turn);
        }
        host = undefined;
        process.off('unhandledRejection', fail);
        if (outcome && !outcome.error && next.length === 0) resolve();
        else reject(outcome?.error ?? new Error(next.length ? 'It never ends.' : 'It hangs.'));
      };
      real.setImmediate(turn);
    });
  }
}
