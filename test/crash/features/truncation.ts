import type { Feature } from '../feature.js';
import type { Life } from '../life.js';
import type { Run } from '../run.js';

/** Sessions check sums that must all be there or all be gone, so their histories drop no keys. */
export const mayDropKeys = (run: Run): boolean => !('straddle' in run.actions);

/** Moving the begin address by hand, and removing the files below it. */
export const truncation: Feature = (run) => {
  const { dice, machine, keys } = run;

  /** Which keys go depends on where their records are, so the model learns it from the store. */
  async function shiftBegin(life: Life) {
    const { store, journal } = life;
    await life.settle();
    if (machine.isHurt || !mayDropKeys(run)) return;
    const { beginAddress, tailAddress } = store.log;
    const address = beginAddress + dice.below(tailAddress - beginAddress + 1);
    const operation = journal.begin(keys);
    machine.isExposed = false;
    run.note(`shiftBegin ${address}`);
    await store.log.shiftBegin(address);
    const left = await run.stateOf(store);
    machine.isExposed = true;
    operation.saw = [...left];
    operation.wrote = keys.filter((key) => !left.has(key)).map((key) => [key, undefined]);
    operation.doneAt = journal.now();
  }

  async function truncate(life: Life) {
    const { store, journal } = life;
    await shiftBegin(life);
    const calledAt = journal.now();
    await life.call('truncate', () => store.log.truncate().then(() => journal.secure(calledAt)));
  }

  return {
    actions: { shiftBegin: { weight: 1, act: shiftBegin }, truncate: { weight: 1, act: truncate } },
  };
};
