import type { Feature } from '../feature.js';
import type { Life } from '../life.js';

/** A read cache at some opens, and reads enough to fill it. It must change no result. */
export const readCache: Feature = (run) => {
  const { dice } = run;

  async function readEvicted(life: Life) {
    await run.actions.evict.act(life);
    for (let left = dice.below(8); left > 0; left--) await run.actions.get.act(life);
    if (life.store.readCache?.tailAddress > 0) run.count('read caches filled');
  }

  return {
    actions: { readEvicted: { weight: 1, act: readEvicted } },
    options: () => ({ readCacheSize: dice.pick([0, 1000, 64_000]) }),
  };
};
