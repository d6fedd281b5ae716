// The model: what one opening of a store was asked to do, and so which states it went through.

/** Each key's value, by fingerprint. */
export type State = ReadonlyMap<string, string>;
/** `undefined` is absence. */
export type Entry = readonly [key: string, value: string | undefined];

export interface Operation {
  readonly calledAt: number;
  /** When it was known to have applied. One that was refused never is. */
  doneAt: number;
  /** The keys on which it keeps call order, whether it writes them or not. */
  readonly keys: readonly string[];
  saw: readonly Entry[];
  wrote: readonly Entry[];
  /** Whether its caller was told that it meets a `durability` of `'process'` or `'disk'`. */
  isAcknowledged?: boolean;
}

/** The moments from `from`, by which all writes then called had applied, to `until`. */
export interface Period {
  readonly journal: Journal;
  readonly from: number;
  readonly until: number;
  /** Whether its moments are only those that hold every acknowledged write. */
  readonly keepsAcknowledged?: () => boolean;
}

export const short = (value: string | undefined) =>
  value === undefined ? 'nothing' : JSON.stringify(value.slice(0, 24));

/** The store did what its promises rule out. */
export class Mismatch extends Error {}

export class Journal {
  /** Every write called before this time is durable. */
  durableAt = 0;
  private time = 0;
  private readonly operations: Operation[] = [];

  /** @param allows Whether a key may read as `found` when the model says `expected`. */
  constructor(
    private readonly start: State,
    private readonly allows: (key: string, expected?: string, found?: string) => boolean,
  ) {}

  now(): number {
    return ++this.time;
  }

  begin(keys: readonly string[]): Operation {
    const operation = { calledAt: this.now(), doneAt: Infinity, keys, saw: [], wrote: [] };
    this.operations.push(operation);
    return operation;
  }

  /** Notes that what was called before a time is durable. */
  secure(time: number): void {
    this.durableAt = Math.max(this.durableAt, time);
  }

  since(from: number, until = Infinity): Period {
    return { journal: this, from, until };
  }

  /** Checks, once all have ended, that each operation saw what those called before it left. */
  checkReads(): void {
    const state = new Map<string, string | undefined>(this.start);
    for (const { saw, wrote, calledAt } of this.applied(Infinity)) {
      for (const [key, found] of saw) {
        if (this.allows(key, state.get(key), found)) continue;
        const problem = `saw ${short(found)} in ${key}, not ${short(state.get(key))}`;
        throw new Mismatch(`The operation called at ${calledAt} ${problem}.`);
      }
      for (const [key, value] of wrote) state.set(key, value);
    }
  }

  /**
   * Why `found` is not the store at any moment of a period, or `undefined` if it is.
   *
   * Operations that overlap may apply in any order that keeps each key's, so a moment is a set of
   * them that holds, with each, all that must have come before it. This grows the least such set
   * until it fits. Every step is forced, so if that fails no other set fits either.
   */
  objection(found: State, { from, until, keepsAcknowledged }: Period): string | undefined {
    const all = this.applied(until);
    const isKept = ({ calledAt, isAcknowledged }: Operation) =>
      calledAt < from || (isAcknowledged && keepsAcknowledged?.());
    const taken = new Set(all.filter((each) => isKept(each) && each.wrote.length > 0));
    for (;;) {
      closeBackwards(all, taken);
      const state = new Map<string, string | undefined>(this.start);
      for (const each of all) {
        if (taken.has(each)) for (const [key, value] of each.wrote) state.set(key, value);
      }
      const needed: Operation[] = [];
      for (const key of new Set([...state.keys(), ...found.keys()])) {
        const fits = (value?: string) => this.allows(key, value, found.get(key));
        if (fits(state.get(key))) continue;
        const next = all.find(
          (each) => !taken.has(each) && each.wrote.some(([k, value]) => k === key && fits(value)),
        );
        if (!next) {
          return `${key} holds ${short(found.get(key))}, not ${short(state.get(key))} or later`;
        }
        needed.push(next);
      }
      if (needed.length === 0) return undefined;
      for (const each of needed) taken.add(each);
    }
  }

  private applied(until: number): Operation[] {
    return this.operations.filter(({ calledAt, doneAt }) => calledAt < until && doneAt < Infinity);
  }
}

/** Adds each operation that ended before a taken one was called, or shares a key with a later one. */
function closeBackwards(all: readonly Operation[], taken: Set<Operation>): void {
  const keys = new Set<string>();
  let lastCalledAt = 0;
  for (let i = all.length - 1; i >= 0; i--) {
    const each = all[i];
    if (!taken.has(each) && each.doneAt > lastCalledAt && !each.keys.some((k) => keys.has(k))) {
      continue;
    }
    taken.add(each);
    lastCalledAt = Math.max(lastCalledAt, each.calledAt);
    for (const key of each.keys) keys.add(key);
  }
}
