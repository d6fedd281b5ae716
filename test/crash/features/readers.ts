import type { Store } from 'tidelog';
import type { Feature } from '../feature.js';
import type { Period, State } from '../journal.js';
import type { Life } from '../life.js';

interface Reader {
  readonly store: Store<string, unknown>;
  /** Between the last commit before its open and the end of its open. */
  readonly period: Period;
  readonly cacheLosses: number;
}

/**
 * Read-only opens at any moment. Each is read soon, and again after the writer has crashed, closed
 * or rolled back. It must show one moment, or say that it has to be reopened.
 */
export const readers: Feature = (run) => {
  const { dice, machine } = run;
  // Each costs a recovery, so only some histories have them.
  if (run.plan.failingCall !== undefined || dice.chance(0.5)) return {};
  const open: Reader[] = [];
  /** A state is checked once its life has ended, when the journal knows what applied. */
  const seen: [State, Period][] = [];

  /** A view does not outlast a power loss. */
  function excuse(error: any, cacheLosses: number): undefined {
    if (machine.cacheLosses > cacheLosses || machine.hasFailedForGood) return;
    if (error.code !== 'IO' || !/The writer .* reopen it/.test(error.message)) throw error;
    run.count('readers told to reopen');
  }

  async function read({ store, period, cacheLosses }: Reader) {
    const state = await run.stateOf(store).catch((error) => excuse(error, cacheLosses));
    if (state) seen.push([state, period]);
  }

  async function visit({ journal }: Life) {
    const [from, { cacheLosses }] = [journal.durableAt, machine];
    run.note('a reader opens');
    const store = await run.openReadOnly().catch((error) => excuse(error, cacheLosses));
    if (!store) return;
    const reader = { store, period: journal.since(from, journal.now()), cacheLosses };
    open.push(reader);
    if (dice.chance(0.5)) await store.log.flushAndEvict();
    await run.host.turn(dice.below(20));
    await read(reader);
  }

  function start(life: Life) {
    if (run.isOnOneDisk && !machine.crashed && open.length < 3) void visit(life);
  }

  return {
    actions: { reader: { weight: 2, act: start } },
    async closed() {
      for (const reader of open.splice(0)) {
        await reader.store.log.flushAndEvict();
        await read(reader);
        await reader.store.close();
      }
      for (const [state, period] of seen.splice(0)) {
        run.check('A read-only store', state, [period]);
        run.count('readers compared');
      }
    },
  };
};
