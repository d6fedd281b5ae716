import type { Durability, Store } from 'tidelog';
import { localInternalsOf } from '../../dist/core/internal.js';
import type { Dice } from '../../dist/devices/testing/dice.js';
import type { Journal, Operation, Period } from './journal.js';
import type { Run } from './run.js';

const hasApplied = (error: Error) => error.message.startsWith('The write has applied');

/** A store from its open to its crash or close. Actions make their calls through it. */
export class Life {
  readonly dice: Dice;
  readonly durability: Durability;
  private readonly cacheLossesAtOpen: number;
  /** How often a call is awaited before the next is made. */
  private readonly patience: number;
  private readonly underWay = new Set<Promise<unknown>>();

  constructor(
    readonly run: Run,
    readonly store: Store<string, unknown>,
    readonly journal: Journal,
  ) {
    this.dice = run.dice;
    this.durability = localInternalsOf(store).durability;
    this.cacheLossesAtOpen = run.machine.cacheLosses;
    this.patience = run.dice.pick([0.1, 0.6, 0.95]);
  }

  /** Where the next open must find the store. */
  get survivors(): Period {
    const { journal, durability, run } = this;
    const keepsAcknowledged = () =>
      durability === 'disk' || run.machine.cacheLosses === this.cacheLossesAtOpen;
    return { ...journal.since(journal.durableAt), keepsAcknowledged };
  }

  /** Makes a call that may be refused only for cause. Gives a promise if it is to be awaited. */
  call(what: string, call: () => Promise<unknown>): Promise<unknown> | undefined {
    const done: Promise<unknown> = this.run.attempt(what, call).then((isDone) => {
      this.underWay.delete(done);
      return isDone;
    });
    this.underWay.add(done);
    return this.dice.chance(this.patience) ? done : undefined;
  }

  /**
   * Makes a call on keys, blocking or not, and enters it in the journal unless it is refused.
   * @param call Given the suffix of the method to use. Notes what it saw and wrote.
   * @param then Notes what only the result tells.
   */
  operate(
    what: string,
    keys: readonly string[],
    call: (operation: Operation, form: '' | 'Sync') => unknown,
    then?: (operation: Operation, result: any) => void,
  ): Promise<unknown> | undefined {
    const { journal, store, run } = this;
    const operation = journal.begin(keys);
    const label = `${what} ${keys.length > 4 ? '…' : keys} at ${operation.calledAt}`;
    const finish = (result: unknown, doneAt = journal.now()) => {
      operation.doneAt = doneAt;
      operation.isAcknowledged = this.durability !== 'interval';
      then?.(operation, result);
      if (operation.isAcknowledged && operation.wrote.length > 0) {
        run.count(`writes acknowledged for ${this.durability}`);
      }
    };
    if (`${what}Sync` in store && this.dice.chance(0.4)) {
      run.note(`blocking ${label}`);
      try {
        finish(call(operation, 'Sync'));
      } catch (error) {
        if (hasApplied(error)) operation.doneAt = journal.now();
        const mustBlock = run.canBlock && run.blobWrites === 0;
        if (error.code !== 'WOULD_BLOCK' || mustBlock) run.excuse(error);
      }
      return undefined;
    }
    return this.call(label, () => {
      const result = call(operation, '') as Promise<unknown>;
      const doneAt = store.stats().pendingOperations === 0 ? journal.now() : undefined;
      return result.then(
        (value) => finish(value, doneAt),
        (error) => {
          if (hasApplied(error)) operation.doneAt = doneAt ?? journal.now();
          throw error;
        },
      );
    });
  }

  /** Waits for every call made so far. */
  async settle(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay);
  }
}
