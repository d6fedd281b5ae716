import { setTimeout as sleep } from 'node:timers/promises';
import { TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';

/** For one try. */
export const REQUEST_TIMEOUT_MS = 1000;
/** Long enough for servers that have just started to elect their leaders. */
const PATIENCE_MS = 30_000;
const PAUSE_MS = 100;

/** Repeats a request to NATS while its failure may pass. Rejects with a `TidelogError`. */
export async function patiently<T>(step: () => Promise<T>): Promise<T> {
  for (const until = performance.now() + PATIENCE_MS; ; await sleep(PAUSE_MS)) {
    try {
      return await step();
    } catch (cause) {
      if (cause instanceof TidelogError) throw cause;
      const why = messageOf(cause);
      const isLasting = /permission|non-clustered|for account|closed/i.test(why);
      if (!isLasting && performance.now() < until) continue;
      const message = `NATS failed a request about the cluster (${why}). Check that JetStream is up on as many servers as there are replicas, and the account's limits and permissions.`;
      throw new TidelogError('IO', message, { cause });
    }
  }
}
