import { Dice } from '../dice.js';
import type { Subject } from './subject.js';

/** On and around the edges of the blocks that devices tend to have. */
const EDGES = [0, 1, 511, 512, 513, 4096, 32_768, 65_536, 131_073];

/** What the contract says about files. Each check starts on an empty device that is locked. */
export const FILE_CHECKS: Record<string, (subject: Subject) => Promise<void>> = {
  async 'a missing file has no size, reads as empty, and is not created by other calls'(it) {
    await it.read('a', 0, 10);
    await it.truncate('a', 0);
    await it.truncate('a', 10);
    await it.remove('a');
    await it.sync('a');
    await it.checkSize('a');
    await it.verify();
  },

  async 'an append of no bytes creates a file'(it) {
    await it.append('a', 0);
    await it.verify();
    await it.relock(['a']);
    await it.verify();
  },

  async 'appends of any length are visible at once, and their bytes may be reused'(it) {
    for (const length of EDGES) {
      await it.append('log-00000000.tide', length);
      await it.verify();
    }
  },

  async 'an append of several megabytes is kept whole'(it) {
    await it.append('a', 3);
    await it.append('a', 5 * 2 ** 20 + 1);
    await it.relock(['a']);
    await it.verify();
  },

  async 'a read is short only where the file ends'(it) {
    await it.append('a', 70_000);
    for (const position of [...EDGES, 69_999, 70_000, 2 ** 33]) {
      for (const length of [0, 1, 513, 70_000]) await it.read('a', position, length);
    }
  },

  async 'truncate only shortens, and the bytes that it removed never return'(it) {
    await it.append('a', 70_000);
    await it.sync('a');
    for (const size of [80_000, 70_000, 65_536, 513, 512, 1, 0]) {
      await it.truncate('a', size);
      await it.verify();
      await it.append('a', 700);
      await it.verify();
    }
    await it.truncate('a', 0);
    await it.relock(['a']);
    await it.verify();
  },

  async 'a name that is used again after a removal holds only the new bytes'(it) {
    await it.append('a', 5000);
    await it.append('a.b', 10);
    await it.sync('a');
    await it.remove('a');
    await it.checkSize('a');
    await it.read('a', 0, 10);
    await it.verify();
    await it.append('a', 100);
    await it.relock(['a', 'a.b']);
    await it.verify();
  },

  async 'calls may overlap, except for changes to one file'(it) {
    const names = ['a', 'b', 'c', 'd'];
    await Promise.all(names.map((name) => it.append(name, 1000)));
    const use = async (name: string): Promise<void> => {
      for (let i = 0; i < 3; i++) {
        const reads = [it.read(name, 0, 1000), it.read(name, 500, 100)];
        await Promise.all([...reads, it.sync(name), it.append(name, 700), it.sync(name)]);
      }
    };
    await Promise.all(names.map(use));
    await it.relock(names);
    await it.verify();
  },

  async 'a call that blocks may be made while promises are pending'(it) {
    await it.append('a', 1000);
    const pending = [it.sync('a'), it.read('a', 0, 1000)];
    it.blocks = true;
    await Promise.all([...pending, it.append('a', 1000), it.sync('a'), it.read('a', 0, 1000)]);
    await it.verify();
  },

  async 'files agree with a model over a long mix of calls'(it) {
    const dice = new Dice(1);
    const names = ['a', 'b', 'log-1.tide'];
    const size = (): number => dice.pick([dice.below(20), dice.below(150_000), dice.pick(EDGES)]);
    for (let step = 1; step <= 150; step++) {
      const name = dice.pick(names);
      it.blocks = dice.chance(0.5);
      const append = (): Promise<void> => it.append(name, size());
      await dice.pick([
        ...[append, append, append, append],
        () => it.truncate(name, size()),
        () => it.truncate(name, size()),
        () => it.remove(name),
        () => it.sync(name),
        () => it.relock(names),
      ])();
      await it.checkSize(name);
      await it.read(name, size(), size());
      if (step % 15 === 0) await it.verify();
    }
  },
};
