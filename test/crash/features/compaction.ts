import type { Feature } from '../feature.js';
import type { Life } from '../life.js';

/** Compaction, on request and by itself. Only a filter may change what the store holds. */
export const compaction: Feature = (run) => {
  const { dice, keys } = run;
  const isAutomatic = dice.chance(0.5);
  const anyType = () => dice.pick(['scan', 'lookup'] as const);

  function compact(life: Life) {
    const { store, journal } = life;
    const until = dice.chance(0.5) ? dice.below(store.log.tailAddress + 1) : undefined;
    const [type, calledAt] = [anyType(), journal.now()];
    return life.call(`compact ${type} until ${until}`, async () => {
      await store.compact({ type, until });
      journal.secure(calledAt);
    });
  }

  /** Runs alone, so that a delete reported meanwhile is the filter's, even if the call then fails. */
  async function drop(life: Life, doomed = dice.pick(keys)) {
    const { store, journal } = life;
    await life.settle();
    const operation = journal.begin([doomed]);
    operation.wrote = [[doomed, undefined]];
    const note = () => (operation.doneAt = journal.now());
    const listening = store.changes$.subscribe(({ type }) => type === 'delete' && note());
    const type = anyType();
    await run.attempt(`compact ${type} dropping ${doomed}`, async () => {
      // By default it would stop short of what an open feed has yet to read.
      const until = store.log.tailAddress;
      await store.compact({ type, until, drop: (_, key) => key === doomed });
      journal.secure(note());
    });
    listening.unsubscribe();
  }

  return {
    actions: { compact: { weight: 2, act: compact }, drop: { weight: 1, act: drop } },
    options: () => ({
      compaction: isAutomatic && { keepRecent: 0, maxGarbageRatio: dice.pick([0.1, 0.5]) },
    }),
    async opened(store) {
      store.events$.subscribe(({ type }) => type === 'compact' && run.count('compactions'));
    },
  };
};
