import type { Checkpoint, Store } from 'tidelog';
import type { Feature } from '../feature.js';
import { Mismatch, type Period, type State } from '../journal.js';
import type { Life } from '../life.js';

/** A checkpoint that was asked for. Its cookie names it, as a crash may come before its token. */
interface Asked {
  readonly cookie: string;
  token?: string;
  /** Where its state lies. Narrowed to one state once that has been seen. */
  period: Period;
  /** `undefined` while a call that decides it has not resolved. */
  isKept: boolean | undefined;
}

const cookieOf = ({ cookie }: Checkpoint) => Buffer.from(cookie ?? []).toString();

/** Checkpoints of every type, dropping them, and rolling back to them. */
export const checkpoints: Feature = (run) => {
  const { dice } = run;
  const keepChance = dice.pick([0, 0.3, 0.8]);
  /** Those known to have been taken, in that order, and then the rest. */
  let asked: Asked[] = [];
  /** The target of a rollback since the last open. */
  let rolled: { to: Asked; isDone: boolean } | undefined;
  let count = 0;
  const known = () => asked.filter(({ token }) => token);
  const kept = () => asked.filter(({ isKept }) => isKept);

  function take(life: Life, type: Checkpoint['type']) {
    const { journal, store } = life;
    const [keep, index] = [dice.chance(keepChance), dice.chance(0.25)];
    const from = journal.now();
    const mine: Asked = { cookie: `c${++count}`, period: journal.since(from), isKept: false };
    if (keep) mine.isKept = undefined;
    asked.push(mine);
    return life.call(`checkpoint ${mine.cookie} ${type} keep=${keep} index=${index}`, async () => {
      const taken = await store.checkpoint({ type, keep, index, cookie: Buffer.from(mine.cookie) });
      asked = [...known(), mine, ...asked.filter((each) => !each.token && each !== mine)];
      Object.assign(mine, { token: taken.token, isKept: keep });
      mine.period = journal.since(from, journal.now());
      journal.secure(from);
      run.count(`${taken.type} checkpoints`);
    });
  }

  function drop(life: Life) {
    const target = dice.pick(kept());
    if (!target) return undefined;
    target.isKept = undefined;
    return life.call(`dropCheckpoint ${target.cookie}`, async () => {
      await life.store.dropCheckpoint(target.token);
      target.isKept = false;
    });
  }

  async function closed() {
    rolled = undefined;
    const to = dice.chance(0.4) && dice.pick(kept());
    if (!to) return;
    rolled = { to, isDone: false };
    run.expected.push(to.period);
    // An interrupted rollback is left to the next open, or tried again.
    do {
      if (dice.chance(0.7)) run.threaten(dice.pick([6, 20]));
      rolled.isDone = await run.attempt(`rollBack ${to.cookie}`, () => run.rollBack(to.token));
      if (dice.chance(0.3)) run.machine.crash('powerLoss');
      await run.restart();
    } while (!rolled.isDone && dice.chance(0.4));
  }

  /** A rollback has happened to both the state and the list, or to neither. */
  function checkRollBack(listed: string[], state: State) {
    const { to, isDone } = rolled;
    const later = asked.slice(asked.indexOf(to) + 1);
    const isBack = !later.some(({ cookie }) => listed.includes(cookie));
    const isCertain = isDone || (isBack && later.some(({ token }) => token));
    if (!isBack && !isDone) return run.check('The store', state, run.expected.slice(0, 1));
    if (!isCertain) return;
    run.check(`The store rolled back to ${to.cookie}`, state, [to.period]);
    to.period = run.journalFrom(state).since(0, 0);
    asked = asked.filter((each) => !later.includes(each));
    run.count('rollbacks');
  }

  async function opened(store: Store<string, unknown>, state: State) {
    const found = await store.checkpoints();
    const listed = found.map(cookieOf);
    const unresolved = asked.filter(({ token }) => !token);
    unresolved.sort((a, b) => listed.indexOf(a.cookie) - listed.indexOf(b.cookie));
    asked = [...known(), ...unresolved];
    if (rolled) checkRollBack(listed, state);
    const latest = asked.findLast(({ token, cookie }) => token || listed.includes(cookie));
    asked = asked.filter(
      (each) => each === latest || (each.isKept ?? listed.includes(each.cookie)),
    );
    const wanted = asked.map(({ cookie }) => cookie);
    if (
      `${wanted}` !== `${listed}` ||
      asked.some((a, i) => a.token && a.token !== found[i].token)
    ) {
      throw new Mismatch(`The checkpoints are [${listed}], not [${wanted}] with their tokens.`);
    }
    // One that never resolved and yet is listed must be as good as any other.
    if (latest && !latest.token) run.check('The store', state, [onFrom(latest.period)]);
    asked.forEach((each, i) => {
      each.token = found[i].token;
      // The latest is listed whether it is kept or not.
      if (each !== latest) each.isKept = true;
    });
  }

  return {
    actions: {
      foldOver: { weight: 1, act: (life) => take(life, 'foldOver') },
      snapshot: { weight: 2, act: (life) => take(life, 'snapshot') },
      incremental: { weight: 4, act: (life) => take(life, 'incremental') },
      dropCheckpoint: { weight: 1, act: drop },
    },
    closed,
    opened,
  };
};

const onFrom = ({ journal, from }: Period) => journal.since(from);
