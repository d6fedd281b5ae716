import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';

/** Long enough for a cold compile on a busy machine. Only a failing check waits this long. */
export const TIMEOUT = 120_000;

/** Calls `read` until it gives `expected`. At the timeout, throws the last error or difference. */
export async function until(read, expected) {
  const deadline = Date.now() + TIMEOUT;
  for (;;) {
    try {
      return assert.deepEqual(await read(), expected);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(50);
  }
}
