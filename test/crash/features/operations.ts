import type { Write } from 'tidelog';
import type { Feature } from '../feature.js';
import type { Entry } from '../journal.js';
import type { Life } from '../life.js';
import { fingerprint } from '../values.js';

/** Reads and every kind of write. Keys that start with `n` hold numbers, to be incremented. */
export const operations: Feature = (run) => {
  const { dice, keys } = run;
  const counters = keys.filter((key) => key.startsWith('n'));
  let count = 0;
  const valueFor = (key: string) => (key.startsWith('n') ? ++count * 1e6 : run.value());
  const entry = (key: string, value: unknown): Entry => [key, fingerprint(value)];
  const someKeys = () => Array.from({ length: 1 + dice.below(6) }, () => dice.pick(keys));

  function writesTo(some: string[]) {
    const writes = some.map((key): Write<string, unknown> =>
      dice.chance(0.2) ? { type: 'delete', key } : { type: 'set', key, value: valueFor(key) },
    );
    const last = new Map(writes.map((write) => entry(write.key, write['value'])));
    return { writes, wrote: [...last] };
  }

  function set(life: Life, key = dice.pick(keys)) {
    const value = valueFor(key);
    return life.operate('set', [key], (operation, form) => {
      operation.wrote = [entry(key, value)];
      return life.store[`set${form}`](key, value);
    });
  }

  /** Many writes with no turn of the event loop between them. */
  function burst(life: Life) {
    for (let left = dice.below(30); left > 0; left--) set(life);
  }

  function remove(life: Life, key = dice.pick(keys)) {
    return life.operate('delete', [key], (operation, form) => {
      operation.wrote = [[key, undefined]];
      return life.store[`delete${form}`](key);
    });
  }

  function update(life: Life, key = dice.pick(keys)) {
    const value = dice.chance(0.2) ? undefined : valueFor(key);
    return life.operate('update', [key], (operation, form) =>
      life.store[`update${form}`](key, (old) => {
        operation.saw = [entry(key, old)];
        operation.wrote = [entry(key, value)];
        return value;
      }),
    );
  }

  /** A write that applies and then fails to be durable gives no result, so the sum is noted before. */
  function addOne(life: Life, key: string) {
    return life.operate('update', [key], (operation, form) =>
      life.store[`update${form}`](key, (old = 0) => {
        operation.saw = [entry(key, old || undefined)];
        operation.wrote = [entry(key, Number(old) + 1)];
        return Number(old) + 1;
      }),
    );
  }

  function increment(life: Life, key = dice.pick(counters)) {
    if (life.durability !== 'interval') return addOne(life, key);
    return life.operate(
      'increment',
      [key],
      (_, form) => life.store[`increment${form}`](key),
      (operation, sum) => {
        operation.saw = [entry(key, sum - 1 || undefined)];
        operation.wrote = [entry(key, sum)];
      },
    );
  }

  function batch(life: Life, some = someKeys()) {
    const { writes, wrote } = writesTo(some);
    return life.operate('batch', some, (operation, form) => {
      operation.wrote = wrote;
      return life.store[`batch${form}`](writes);
    });
  }

  function transact(life: Life, some = someKeys()) {
    const { writes, wrote } = writesTo(some.slice(dice.below(2)));
    return life.operate('transact', some, (operation, form) =>
      life.store[`transact${form}`](some, (held) => {
        operation.saw = some.map((key, i) => entry(key, held[i]?.value));
        operation.wrote = wrote;
        return writes;
      }),
    );
  }

  function clear(life: Life) {
    return life.operate('clear', keys, (operation) => {
      operation.wrote = keys.map((key) => [key, undefined]);
      return life.store.clear();
    });
  }

  function get(life: Life, key = dice.pick(keys)) {
    return life.operate(
      'get',
      [key],
      (_, form) => life.store[`get${form}`](key),
      (operation, value) => (operation.saw = [entry(key, value)]),
    );
  }

  return {
    actions: {
      set: { weight: 16, act: set },
      burst: { weight: 2, act: burst },
      delete: { weight: 4, act: remove },
      update: { weight: 4, act: update },
      increment: { weight: 4, act: increment },
      batch: { weight: 6, act: batch },
      transact: { weight: 3, act: transact },
      clear: { weight: 1, act: clear },
      get: { weight: 3, act: get },
    },
  };
};
