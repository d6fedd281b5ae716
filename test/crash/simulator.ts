import { Host } from './host.js';
import type { Store } from 'tidelog';
import { checkAfterFailure, checkIfReadOnly } from './after-failure.js';
import type { Action } from './feature.js';
import { FEATURES } from './features/index.js';
import { Life } from './life.js';
import { type Plan, Run } from './run.js';

const LIVES = 8;
/** The sweep goes through a history once for each of its calls. */
const SWEPT_LIVES = 3;

/** Runs the history of one seed. Rejects, naming the seed, if the store breaks a promise. */
export async function simulate(plan: Partial<Plan> & Pick<Plan, 'seed'>): Promise<Run> {
  const host = new Host(plan.seed);
  const run = new Run({ features: FEATURES, ...plan }, host);
  try {
    await host.run(() => history(run));
  } catch (cause) {
    const call = plan.failingCall === undefined ? '' : ` --failing-call ${plan.failingCall}`;
    const replay = `npm run soak -- --seed ${plan.seed}${call}`;
    throw new Error(`Seed ${plan.seed} failed: ${cause.message}\nReplay: ${replay}`, { cause });
  }
  return run;
}

async function history(run: Run): Promise<void> {
  const { dice, plan } = run;
  // A few actions in a large share find more than all of them in small ones.
  const menu = Object.values(run.actions).flatMap((action) =>
    Array<Action>(action.weight * dice.pick([0, 1, 1, 3])).fill(action),
  );
  for (let left = plan.failingCall === undefined ? LIVES : SWEPT_LIVES; left > 0; left--) {
    await live(await recover(run), menu);
    await run.restart();
    for (const each of run.hooks) await each.closed?.();
  }
  const { store } = await recover(run);
  await run.attempt('close', () => store.close());
}

/** Opens the store, through any number of mishaps, and checks what it holds. */
async function recover(run: Run): Promise<Life> {
  const { dice, machine, host } = run;
  let store: Store<string, unknown>;
  host.stepMs = dice.pick([0.01, 0.01, 1, 15]);
  for (;;) {
    if (dice.chance(0.5)) run.threaten(dice.pick([4, 8, 16]));
    if (await run.attempt('open', async () => (store = await run.open()))) {
      const isWritable = !machine.crashed && !(await checkIfReadOnly(run, store));
      // Work in the background may have met the crash meanwhile.
      if (isWritable && !machine.crashed) break;
      await run.attempt('close', () => store.close());
    }
    await run.restart();
  }
  machine.disarm();
  machine.isExposed = false;
  const state = await run.stateOf(store);
  run.check('The recovered store', state, run.expected);
  for (const each of run.hooks) await each.opened?.(store, state);
  machine.isExposed = true;
  return new Life(run, store, run.journalFrom(state));
}

/** Acts until a mishap or the end of the steps, and leaves the store closed. */
async function live(life: Life, menu: readonly Action[]): Promise<void> {
  const { run, dice, store, journal } = life;
  const { machine } = run;
  const steps = menu.length > 0 ? dice.below(dice.pick([8, 30, 60])) : 0;
  const threatenAt = dice.below(steps + 1);
  machine.isServing = true;
  for (let step = 0; step <= steps && !machine.crashed; step++) {
    if (step === threatenAt) run.threaten(dice.pick([3, 10, 25]));
    const done = step < steps && dice.pick(menu).act(life);
    if (done) await done;
  }
  machine.isServing = false;
  if (machine.failed.length > 0 || machine.hasBeenFull) await checkAfterFailure(life);
  if (dice.chance(0.4)) machine.crash(dice.pick(['powerLoss', 'kill'] as const));
  const calledAt = journal.now();
  if (await run.attempt('close', () => store.close())) journal.secure(calledAt);
  await life.settle();
  if (dice.chance(0.5)) machine.crash('powerLoss');
  journal.checkReads();
  run.expected = [life.survivors];
}
