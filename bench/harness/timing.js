import { fold } from '../data/checksum.js';

const SLICES = 20;
const TIME_LIMIT_MS = 1500;

/** Times `operation(0)` to `operation(count - 1)` on a contender, and the commit after them. */
export async function timeOperations(store, count, operation) {
  // The garbage of the preparation is not the contender's to collect.
  globalThis.gc();
  let checksum = 0;
  const started = performance.now();
  if (store.awaited) {
    checksum = await runAwaited(0, count, operation);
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

/**
 * As `timeOperations`, for operations that change nothing, so that a slow contender can stop at a
 * time limit. The checksum is that of the first slice, which every contender runs.
 */
export async function timeReads(store, count, operation) {
  globalThis.gc();
  const sliceSize = Math.ceil(count / SLICES);
  const checksums = [];
  const started = performance.now();
  let done = 0;
  while (done < count && performance.now() - started < TIME_LIMIT_MS) {
    const until = Math.min(count, done + sliceSize);
    if (store.awaited) checksums.push(await runAwaited(done, until, operation));
    else await store.group(() => void checksums.push(runBlocking(0, done, until, operation)));
    done = until;
  }
  const value = done / (performance.now() - started) / 1000;
  return { value, unit: 'M/s', checksum: checksums[0] };
}

function runBlocking(checksum, from, until, operation) {
  for (let i = from; i < until; i++) checksum = fold(checksum, operation(i));
  return checksum;
}

async function runAwaited(from, until, operation) {
  let checksum = 0;
  for (let i = from; i < until; i++) checksum = fold(checksum, await operation(i));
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
