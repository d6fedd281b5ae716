import { keyOf } from '../data/records.js';

const [PLAIN, ORDERED] = ['no order', 'order and an index'];

export default {
  title: 'Peak memory of a load in 32 MiB of memorySize, without queries and with them',
  keys: 10_000_000,
  rounds: 1,
  contenders: [PLAIN, ORDERED],
  targets: [{ measure: 'peak RSS', of: ORDERED, minus: PLAIN, below: 100 }],

  async run(contender, { keys, directory: path }) {
    const { open } = await import('../contenders/tidelog.js');
    const indexes = contender === ORDERED ? { rank: 'rank' } : undefined;
    const store = await open({ path, memorySize: '32 MiB', indexes });
    // A multiplier with no factor in common with the count visits each number once, out of order.
    for (let i = 0; i < keys; i++)
      await store.set(keyOf((i * 7919) % keys), { rank: (i * 104_729) % keys });
    for (const index of indexes ? [undefined, 'rank'] : []) {
      const count = await store.query({ index }).count();
      if (count !== keys) throw new Error(`A query counted ${count} of ${keys} keys.`);
    }
    await store.close();
    return { 'peak RSS': { value: (process.resourceUsage().maxRSS * 1024) / 1e6, unit: 'MB' } };
  },
};
