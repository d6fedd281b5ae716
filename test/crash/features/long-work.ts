import type { Feature } from '../feature.js';
import type { Life } from '../life.js';

/** More than a snapshot writes in one step. */
const BALLAST = '.'.repeat(530_000);

/**
 * What a history of small records seldom reaches: a snapshot of several steps, with writes between
 * them, and the log being dropped under work that still needs it.
 */
export const longWork: Feature = (run) => {
  const { dice, keys } = run;
  const isHeavy = dice.chance(0.04);

  /** Puts the ballast first in the mutable part of the log, so the other records come after a pause. */
  async function ballast(life: Life) {
    if (life.store.stats().logBytes > BALLAST.length) return;
    await run.actions.flush.act(life);
    await life.operate('set', [keys[0]], (operation, form) => {
      operation.wrote = [[keys[0], BALLAST]];
      return life.store[`set${form}`](keys[0], BALLAST);
    });
    await sequence(life, ['burst', 'snapshot', 'burst']);
  }

  async function sequence(life: Life, names: string[]) {
    for (const name of names) await run.actions[name].act(life);
  }

  function overtake(life: Life) {
    return sequence(life, [dice.pick(['snapshot', 'backup']), 'turn', 'clear', 'commit']);
  }

  return {
    actions: {
      ballast: { weight: isHeavy ? 20 : 0, act: ballast },
      overtake: { weight: 1, act: overtake },
    },
    options: () =>
      isHeavy ? { memorySize: '4 MiB', segmentSize: '256 KiB', mutableFraction: 0.9 } : {},
  };
};
