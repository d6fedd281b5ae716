import { fold } from '../data/checksum.js';

/** Times `operation(0)` to `operation(count - 1)` on a contender, and the commit after them. */
export async function timeOperations(store, count, operation) {
  // The garbage of the preparation is not the contender's to collect.
  globalThis.gc();
  let checksum = 0;
  const started = performance.now();
  if (store.awaited) {
    checksum = await runAwaited(count, operation);
  } else {
    for (let from = 0; from < count; from += store.groupSize) {
      const until = Math.min(count, from + store.groupSize);
      await store.group(() => {
        checksum = runBlocking(checksum, from, until, operation);
      });
    }
  }
  await store.commit();
  return { value: count / (performance.now() - started) / 1000, unit: 'M/s', checksum };
}

function runBlocking(checksum, from, until, operation) {
  for (let i = from; i < until; i++) checksum = fold(checksum, operation(i));
  return checksum;
}

async function runAwaited(count, operation) {
  let checksum = 0;
  for (let i = 0; i < count; i++) checksum = fold(checksum, await operation(i));
  return checksum;
}

/** The rate at which `work` does so many operations, in millions (`M/s`) or thousands (`k/s`). */
export async function timed(operations, unit, work) {
  globalThis.gc();
  const started = performance.now();
  await work();
  const perMs = operations / (performance.now() - started);
  return { value: unit === 'M/s' ? perMs / 1000 : perMs, unit };
}
