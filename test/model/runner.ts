// The model test proper. Neither this nor what it imports needs Node or a test framework.

import fc from 'fast-check';
import { COMMANDS } from './commands/index.js';
import { listAll } from './commands/listing.js';
import { checkSame, fingerprint } from './fingerprint.js';
import { type Command, type Ground, World } from './world.js';

const MAX_COMMANDS = 120;
const STALL_MS = 20_000;

async function checkContents(world: World): Promise<void> {
  await listAll(world);
  for (const [id, { key, value }] of world.model.entries) {
    checkSame(fingerprint(await world.store.get(key)), fingerprint(value), `At the end, ${id}`);
  }
}

async function runHistory(world: World, commands: Command[]): Promise<void> {
  await world.open();
  try {
    for (const command of commands) {
      const done = command.run(world);
      if (done) await done;
      world.checkInvariants();
    }
    await checkContents(world);
    await world.close();
    await world.open();
    await checkContents(world);
  } finally {
    await world.store.close();
  }
}

/**
 * Runs random histories, each on new ground. Rejects with the seed and the shortest history found
 * on which the store and a `Map` disagree.
 */
export function checkAgainstModel(
  newGround: (seed: number) => Ground,
  parameters: { seed: number; numRuns: number },
  kinds = COMMANDS,
): Promise<void> {
  const command = fc.oneof(...kinds.map(([weight, arbitrary]) => ({ weight, arbitrary })));
  const property = fc.asyncProperty(
    fc.array(command, { maxLength: MAX_COMMANDS, size: 'max' }),
    fc.noShrink(fc.nat()),
    fc.boolean(),
    (commands, seed, observed) => runHistory(new World(newGround(seed), observed), commands),
  );
  return fc.assert(property, { ...parameters, timeout: STALL_MS, includeErrorInReport: true });
}
