import { localInternalsOf } from '../../../dist/core/internal.js';
import type { Feature } from '../feature.js';
import { Mismatch } from '../journal.js';
import type { Life } from '../life.js';

/** A key and a commit note of this name are always given the same number together. */
const NOTED = 'noted';

/** Each level of `durability`, which life.ts holds the store to, and commit notes. */
export const durability: Feature = (run) => {
  const { dice } = run;
  const levels = dice.chance(0.6)
    ? (['interval'] as const)
    : (['process', 'process', 'disk', 'interval'] as const);
  let count = 0;

  function note(life: Life) {
    const value = dice.chance(0.1) ? undefined : ++count;
    const write = value ? { type: 'set', key: NOTED, value } : { type: 'delete', key: NOTED };
    const plan = { keys: [NOTED], reads: 'nothing', writes: true, mayClear: false };
    const outcome = { clears: false, writes: [write], notes: [[NOTED, value]] };
    return life.call('note', async () =>
      localInternalsOf(life.store).runTransaction(plan, () => outcome as never),
    );
  }

  return {
    actions: { note: { weight: 3, act: note } },
    options: () => ({ durability: dice.pick(levels) }),
    excuses: (key) => key === NOTED,
    async opened(store) {
      const [held, noted] = [await store.get(NOTED), localInternalsOf(store).notes.get(NOTED)];
      // A clear or a trim takes the key and leaves the note.
      if (held === undefined) return;
      if (held !== noted) throw new Mismatch(`The note is ${noted}, and its key is ${held}.`);
      run.count('recovered notes');
    },
  };
};
