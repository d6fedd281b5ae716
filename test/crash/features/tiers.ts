import { type Tier, tieredDevice } from 'tidelog/devices';
import { harm } from '../../support/harm.js';
import type { Feature } from '../feature.js';

export interface Layout {
  readonly nearTiers: 1 | 2;
  readonly commitTier: number;
  /**
   * Whether, between lives, a near tier is damaged, or the store moves to a machine with other near
   * tiers or none. With a near commit tier that loses commits, so no feature may count on them.
   */
  readonly isRough: boolean;
}

/** Puts near tiers in front of the store's device. */
export const tiersOf =
  ({ nearTiers, commitTier, isRough }: Layout): Feature =>
  (run) => {
    const { dice, machine } = run;
    const capacity = dice.pick([undefined, '64 KiB', '256 KiB']);
    let owner: string | undefined = 'first';
    const nearDisks = () =>
      Array.from({ length: owner ? nearTiers : 0 }, (_, i) => machine.disk(`${owner} ${i}`));
    return {
      hidesFailures: true,
      device(far) {
        run.count('opens on tiers');
        const near: Tier[] = nearDisks().map((device) => ({ device, capacity }));
        return owner ? tieredDevice([...near, { device: far }], { commitTier }) : far;
      },
      async closed() {
        if (!isRough || dice.chance(0.3)) return;
        if (commitTier < nearTiers)
          run.expected = run.expected.map(({ journal }) => journal.since(0));
        if (!owner || dice.chance(0.5)) {
          // A far tier that may lack commits is refused alone.
          owner = dice.pick(['first', 'second', commitTier < nearTiers ? 'third' : undefined]);
          return run.note(`the owner is now ${owner}`);
        }
        machine.isExposed = false;
        run.note(await harm(dice.pick(nearDisks()), (limit) => dice.below(limit)));
        machine.isExposed = true;
      },
    };
  };

/** For one seed in 11. The sweep runs a history once for each call, so it keeps to one disk. */
export const tiers: Feature = (run) => {
  if (run.plan.failingCall !== undefined || run.plan.seed % 11 !== 2) return {};
  const nearTiers = run.dice.pick([1, 1, 2] as const);
  const commitTier = run.dice.below(nearTiers + 1);
  return tiersOf({ nearTiers, commitTier, isRough: commitTier === nearTiers })(run);
};
