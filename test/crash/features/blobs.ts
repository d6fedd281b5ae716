import type { Feature } from '../feature.js';
import type { Operation } from '../journal.js';
import type { Life } from '../life.js';
import { fingerprint, UnreadBlob } from '../values.js';

/** Writes of Blobs, which wait in their keys' queues while other calls, commits and crashes come. */
export const blobs: Feature = (run) => {
  const { dice, host } = run;
  const keys = run.keys.filter((key) => !key.startsWith('n'));

  function write(
    life: Life,
    some: string[],
    call: (operation: Operation, value: unknown) => Promise<unknown>,
  ) {
    const turns = dice.pick([0, 1, 4]);
    const blob = new UnreadBlob(fingerprint(run.value())!, async () => {
      for (let left = turns; left > 0; left--) await host.turn();
    });
    const value = dice.chance(0.5) ? blob : { blob };
    // No store has a method `blobSync`, so this is always the awaited form.
    return life.operate('blob', some, (operation) => {
      operation.wrote = some.map((key) => [key, fingerprint(value)]);
      run.blobWrites++;
      return call(operation, value).finally(() => run.blobWrites--);
    });
  }

  function set(life: Life, key = dice.pick(keys)) {
    return write(life, [key], (_, value) => life.store.set(key, value));
  }

  function update(life: Life, key = dice.pick(keys)) {
    return write(life, [key], (operation, value) =>
      life.store.update(key, (old) => ((operation.saw = [[key, fingerprint(old)]]), value)),
    );
  }

  function batch(life: Life, some = [...new Set([dice.pick(keys), dice.pick(keys)])]) {
    return write(life, some, (_, value) => {
      const writes = some.map((key) => ({ type: 'set' as const, key, value }));
      return dice.chance(0.5) ? life.store.batch(writes) : life.store.transact(some, () => writes);
    });
  }

  const weight = dice.chance(0.4) ? 2 : 0;
  return {
    actions: {
      setBlob: { weight, act: set },
      updateBlob: { weight, act: update },
      batchBlob: { weight, act: batch },
    },
  };
};
