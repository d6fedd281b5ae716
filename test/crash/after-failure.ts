import type { Store } from 'tidelog';
import { localInternalsOf } from '../../dist/core/internal.js';
import { Mismatch } from './journal.js';
import type { Life } from './life.js';
import type { Run } from './run.js';

/**
 * An open whose write failed gives a store that reads as a sound one would. After a transient
 * failure its first commit finishes the open. After a permanent one it commits nothing.
 */
export async function checkIfReadOnly(run: Run, store: Store<string, unknown>): Promise<boolean> {
  const { machine } = run;
  if (!machine.hasFailedChange) return false;
  machine.disarm();
  run.check('The store that opened for reading', await run.stateOf(store), run.expected);
  if (await run.attempt('commit', () => store.commit())) {
    if (run.hooks.some((each) => each.hidesFailures)) return false;
    if (machine.hasFailedForGood) throw new Mismatch('After a failed sync its open went on.');
    machine.forgive();
    run.count('opens that resumed');
    return false;
  }
  if (mustResume(run))
    throw new Mismatch('After a transient failure in its open it stayed failed.');
  run.count('stores that opened for reading');
  return true;
}

/** A composite device may make any failure of a member permanent. */
const mustResume = ({ machine, isOnOneDisk }: Run) =>
  isOnOneDisk && !machine.crashed && !machine.hasFailedForGood;

/** Ends every transient failure, and checks that the store then commits what it holds, unasked. */
export async function checkResumes(life: Life): Promise<void> {
  const { run, store, journal } = life;
  const { machine } = run;
  machine.disarm();
  await life.settle();
  await run.host.idle();
  const internals = localInternalsOf(store);
  const [calledAt, hadFailed] = [journal.now(), internals.writeFailure !== undefined];
  machine.empty();
  run.clock.advance(1000);
  await run.host.idle();
  if (!mustResume(run)) return;
  if (internals.writeFailure) throw new Mismatch(`It has not resumed: ${internals.writeFailure}`);
  machine.forgive();
  if (!hadFailed) return;
  journal.secure(calledAt);
  run.count('stores that resumed');
}

/**
 * After a failed sync, every write is refused and every read is served. After any other failure,
 * all goes on as before.
 */
export async function checkAfterFailure(life: Life): Promise<void> {
  const { run, store, journal } = life;
  const isHidden = run.hooks.some((each) => each.hidesFailures);
  // A hidden failure may have let the store open, and another mishap become due.
  run.machine.disarm();
  if (run.machine.crashed) return;
  // Some stores are closed, or crash, while they still fail.
  if (!run.machine.hasFailedForGood && run.dice.chance(0.3)) return;
  await checkResumes(life);
  const [key] = run.keys;
  const writes: (() => unknown)[] = [
    () => store.set(key, 'refused'),
    () => store.setSync(key, 'refused'),
    () => store.delete(key),
    () => store.update(key, () => 'refused'),
    () => store.increment('refused'),
    () => store.batch([{ type: 'set', key, value: 'refused' }]),
    () => store.transact([key], () => [{ type: 'delete', key }]),
    () => store.clear(),
    () => store.commit(),
    () => store.checkpoint(),
  ];
  if (isHidden || (!run.isOnOneDisk && !run.machine.hasFailedForGood)) {
    const calledAt = journal.now();
    if (await run.attempt('commit', () => store.commit())) journal.secure(calledAt);
  } else if (run.machine.hasFailedForGood) {
    for (const write of writes) {
      if (await run.attempt('refusal', async () => write())) {
        throw new Mismatch(`After a failed sync the store accepted ${write}.`);
      }
    }
    run.count('stores that refused writes');
  } else {
    const calledAt = journal.now();
    await store.commit();
    journal.secure(calledAt);
  }
  run.check('The store after a failure', await run.stateOf(store), [journal.since(Infinity)]);
}
