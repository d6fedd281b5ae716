import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { openContender } from '../contenders/index.js';
import { fold } from '../data/checksum.js';
import { seededRandom, shuffled, uniformPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { timeOperations, timeReads } from '../harness/timing.js';

const DISTINCT_OBJECTS = 65_521;

export default {
  title: 'Objects of ten fields, set and got; and every entry of a store of strings, visited',
  keys: 1_000_000,
  rounds: 9,
  contenders: ['tidelog', 'lmdb'],
  targets: Object.entries({ set: 1.5, get: 2, forEach: 1 }).map(([measure, atLeast]) => ({
    measure,
    of: 'tidelog',
    over: 'lmdb',
    atLeast,
  })),

  async run(contender, { keys: count, directory }) {
    const random = seededRandom(1);
    const keys = Array.from(shuffled(count, random), keyOf);
    const picks = uniformPicks(count, count, random);
    const users = Array.from({ length: DISTINCT_OBJECTS }, (_, i) => userOf(i));
    const openHolding = (holds) => {
      mkdirSync(join(directory, holds));
      return openContender(contender, join(directory, holds), holds);
    };

    const objects = await openHolding('objects');
    const set = await timeOperations(objects, count, (i) =>
      objects.set(keys[i], users[i % users.length]),
    );
    const get = await timeReads(objects, count, (i) => {
      const { id, email, isActive } = objects.get(keys[picks[i]]);
      return id + email.length + Number(isActive);
    });
    await objects.close();

    const strings = await openHolding('strings');
    const valueOf = valuePool(random);
    await timeOperations(strings, count, (i) => strings.set(keys[i], valueOf(i)));
    // A sum, as the stores differ in their order.
    let checksum = 0;
    const started = performance.now();
    await strings.forEach(
      (value, key) => void (checksum = (checksum + fold(fold(0, key), value)) | 0),
    );
    const forEach = { value: count / (performance.now() - started) / 1000, unit: 'M/s', checksum };
    await strings.close();
    return { set, get, forEach };
  },
};

function userOf(id) {
  const user = {
    id,
    name: `User ${id}`,
    email: `user${id}@example.com`,
    age: 18 + (id % 60),
    city: ['Lisbon', 'Nairobi', 'Osaka', 'Quito'][id % 4],
    score: id / 7,
    isActive: id % 3 > 0,
    createdAt: 1_700_000_000_000 + id,
    visits: id % 1000,
    plan: id % 10 ? 'free' : 'team',
  };
  // Through JSON, which makes its strings flat.
  return JSON.parse(JSON.stringify(user));
}
