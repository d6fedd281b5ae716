import type { Feature } from '../feature.js';
import { Mismatch, short } from '../journal.js';
import type { Life } from '../life.js';
import { fingerprint } from '../values.js';

/**
 * Two of the keys are written with a ttl at times. An update hands an expiry time on to a value
 * that this feature never sees, so any value of such a key may be absent once its first time is up.
 */
export const expiry: Feature = (run) => {
  const { dice, clock } = run;
  const mortal = run.keys.slice(1, 3);
  const timeOfValue = new Map<string, number>();
  const firstTimeOfKey = new Map<string, number>();

  function set(life: Life, key = dice.pick(mortal)) {
    const [value, ttl] = [run.value(), dice.pick([1, 1500, 6000])];
    const time = clock.now() + ttl;
    timeOfValue.set(fingerprint(value), time);
    firstTimeOfKey.set(key, Math.min(time, firstTimeOfKey.get(key) ?? Infinity));
    return life.operate('set', [key], (operation, form) => {
      operation.wrote = [[key, fingerprint(value)]];
      return life.store[`set${form}`](key, value, { ttl });
    });
  }

  function checkAlive(key: string, value: string | undefined, now: number): void {
    if (timeOfValue.get(value) <= now) throw new Mismatch(`${key} is back as ${short(value)}.`);
  }

  function lapse(life: Life, key = dice.pick(mortal)) {
    clock.advance(dice.pick([1, 1500]));
    const now = clock.now();
    return life.operate(
      'get',
      [key],
      (_, form) => life.store[`get${form}`](key),
      (operation, value) => {
        operation.saw = [[key, fingerprint(value)]];
        checkAlive(key, fingerprint(value), now);
      },
    );
  }

  return {
    actions: { setWithTtl: { weight: 4, act: set }, lapse: { weight: 1, act: lapse } },
    excuses: (key, expected, found) =>
      found === undefined && (timeOfValue.get(expected) ?? firstTimeOfKey.get(key)) <= clock.now(),
    async opened(store, state) {
      for (const key of mortal.filter((each) => timeOfValue.has(state.get(each)))) {
        checkAlive(key, state.get(key), clock.now());
        const [found, wanted] = [await store.expiresAt(key), timeOfValue.get(state.get(key))];
        // A cache may have dropped the key since its state was read.
        if (found === undefined) continue;
        if (found !== wanted) throw new Mismatch(`${key} expires at ${found}, not ${wanted}.`);
        run.count('recovered expiry times');
      }
    },
  };
};
