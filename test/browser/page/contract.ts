import { open } from 'tidelog';
import { deviceConformance } from 'tidelog/devices/testing';
import { checkAgainstModel } from '../../model/runner.js';
import { deviceOf, type Kind, TINY } from './scenarios.js';

let made = 0;
const newDevice = (kind: Kind) => deviceOf(kind, `random-${made++}`);

export function runModel(kind: Kind, seed: number, numRuns: number): Promise<void> {
  return checkAgainstModel(
    () => {
      const device = newDevice(kind);
      return { canBlock: !!device.blocking, open: (more) => open({ ...TINY, ...more, device }) };
    },
    { seed, numRuns },
  );
}

/** Gives the checks that failed. */
export async function runConformance(kind: Kind): Promise<string[]> {
  const reopen = () => deviceOf(kind, `random-${made - 1}`);
  const failures: string[] = [];
  for (const { name, run } of deviceConformance(() => newDevice(kind), { reopen })) {
    await run().catch((error) => failures.push(`${name}: ${error.message}`));
  }
  return failures;
}
