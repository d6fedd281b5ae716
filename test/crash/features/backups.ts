import { type FaultyDevice, faultyDevice } from 'tidelog/devices/testing';
import type { Feature } from '../feature.js';
import type { Period } from '../journal.js';
import type { Life } from '../life.js';

interface Backup {
  readonly target: FaultyDevice;
  period: Period;
  isDone: boolean;
}

/** Backups while writes go on, to a disk that loses power afterwards or halfway. */
export const backups: Feature = (run) => {
  const { dice } = run;
  const made: Backup[] = [];
  let isChecking = false;

  function backUp(life: Life) {
    const { journal, store } = life;
    const crashAt = dice.chance(0.3) ? dice.below(20) : 0;
    const target = faultyDevice({
      seed: dice.below(2 ** 32),
      maxDelayTurns: dice.below(3),
      fault: ({ number }) => (number === crashAt && !isChecking ? 'powerLoss' : undefined),
    });
    const from = journal.now();
    const backup = { target, period: journal.since(from), isDone: false };
    made.push(backup);
    return life.call('backup', async () => {
      try {
        await store.backup(target);
      } catch (error) {
        if (target.crashed && error.code === 'IO') return;
        throw error;
      }
      Object.assign(backup, { period: journal.since(from, journal.now()), isDone: true });
      journal.secure(from);
    });
  }

  /** One that was cut short is whole, refused or not begun: never a smaller store. */
  async function check({ target, period, isDone }: Backup) {
    const device = target.restart();
    await device.lock();
    const isBegun = (await device.list()).length > 0;
    await device.unlock();
    if (!isDone && !isBegun) return;
    const store = await run.open(device).catch((error) => {
      if (isDone || error.code !== 'CORRUPT') throw error;
    });
    if (!store) return;
    run.check('The backup', await run.stateOf(store), [period]);
    run.count('backups');
    device.crash();
    await store.close().catch(() => {});
  }

  async function closed() {
    isChecking = true;
    for (const backup of made.splice(0)) await check(backup);
    isChecking = false;
  }

  return { actions: { backup: { weight: 1, act: backUp } }, closed };
};
