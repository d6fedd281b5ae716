import type { Store } from 'tidelog';
import { Mismatch } from './journal.js';
import type { Life } from './life.js';
import type { Run } from './run.js';

/** An open whose write failed gives a store that reads as a sound one would, and commits nothing. */
export async function checkIfReadOnly(run: Run, store: Store<string, unknown>): Promise<boolean> {
  if (!run.machine.hasFailedChange) return false;
  run.machine.disarm();
  if (await run.attempt('commit', () => store.commit())) {
    if (run.hooks.some((each) => each.hidesFailures)) return false;
    throw new Mismatch('After a failed write in its open the store accepted a commit.');
  }
  run.check('The store that opened for reading', await run.stateOf(store), run.expected);
  run.count('stores that opened for reading');
  return true;
}

/**
 * After a failed write or sync, every write is refused and every read is served. After a failed
 * read, all goes on as before.
 */
export async function checkAfterFailure(life: Life): Promise<void> {
  const { run, store, journal } = life;
  const isHidden = run.hooks.some((each) => each.hidesFailures);
  // A hidden failure may have let the store open, and another mishap become due.
  run.machine.disarm();
  if (isHidden && run.machine.crashed) return;
  await life.settle();
  await run.host.idle();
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
  if (isHidden) {
    const calledAt = journal.now();
    if (await run.attempt('commit', () => store.commit())) journal.secure(calledAt);
  } else if (run.machine.hasFailedChange) {
    for (const write of writes) {
      if (await run.attempt('refusal', async () => write())) {
        throw new Mismatch(`After a failed write the store accepted ${write}.`);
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
