import type { Feature } from '../feature.js';
import type { Life } from '../life.js';

function commit(life: Life) {
  const calledAt = life.journal.now();
  return life.call('commit', () => life.store.commit().then(() => life.journal.secure(calledAt)));
}

/** What moves records to the device: commits, flushes, evictions and the passing of time. */
export const commits: Feature = ({ clock, host }) => ({
  actions: {
    commit: { weight: 5, act: commit },
    flush: { weight: 2, act: (life) => life.call('flush', () => life.store.log.flush()) },
    evict: { weight: 2, act: (life) => life.call('evict', () => life.store.log.flushAndEvict()) },
    turn: { weight: 5, act: () => host.turn() },
    timer: { weight: 1, act: () => clock.advance(1000) },
    // The timer is late, so an operation has to commit by blocking.
    overdue: { weight: 1, act: () => clock.jump(2000) },
  },
});
