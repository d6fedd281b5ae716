import { checkResumes } from '../after-failure.js';
import type { Feature } from '../feature.js';

/** In some histories the disk fills, and empties again while the store is open. */
export const fullDisk: Feature = (run) => {
  const { dice, machine } = run;
  // The sweep fails one call of a history and no other.
  if (run.plan.failingCall !== undefined || !dice.chance(0.3)) return {};

  function fill() {
    if (machine.crashed) return;
    run.note('the disk fills');
    machine.fill(dice.below(dice.pick([1, 100, 10_000])));
    run.count('full disks');
  }

  return {
    actions: {
      fill: { weight: 3, act: fill },
      empty: { weight: 2, act: () => machine.crashed || machine.empty() },
      resume: { weight: 2, act: (life) => machine.hasBeenFull && checkResumes(life) },
    },
  };
};
