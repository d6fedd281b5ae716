import type { Feature } from '../feature.js';
import { mayDropKeys } from './truncation.js';

/** In some histories the store is a cache: any key may be absent, but none is ever older. */
export const cacheMode: Feature = (run) => {
  const { dice } = run;
  if (!dice.chance(0.15)) return {};
  /** A checkpoint is checked for all that it holds, so the open after a rollback has no limit. */
  let hasRolledBack = false;
  const rollBack = run.rollBack.bind(run);
  run.rollBack = (token) => ((hasRolledBack = true), rollBack(token));

  return {
    options: () =>
      hasRolledBack || !mayDropKeys(run) ? {} : { maxLogSize: dice.pick([4096, 12_000]) },
    excuses: (_key, _expected, found) => found === undefined && mayDropKeys(run),
    async opened(store) {
      hasRolledBack = false;
      store.changes$.subscribe(({ type }) => type === 'trim' && run.count('trims of a cache'));
      // The next life starts from the state just read, so a trim before that must not be undone.
      // Nor may one come while the features after this one check the store.
      for (let tail = -1; tail < store.log.tailAddress;) {
        tail = store.log.tailAddress;
        await run.host.idle();
        await store.commit();
      }
    },
  };
};
