import { contents, TINY } from '../support/stores.js';
import { Disk, fill } from './disk.js';

/** How a store's last process ended. */
export const ENDINGS = ['a close', 'a crash', 'a crash past a snapshot'] as const;
export type Ending = (typeof ENDINGS)[number];

/** A store of three segments with an index, a kept snapshot and several commits. */
export async function specimen(ending: Ending, label = 'own') {
  const disk = new Disk();
  const store = await disk.open(TINY);
  fill(store, 0, 200, `${label} first`);
  const { token } = await store.checkpoint({ type: 'snapshot', keep: true });
  fill(store, 100, 250, `${label} second`);
  await store.checkpoint({ index: true });
  for (let from = 240; from < 300; from += 20) {
    fill(store, from, from + 20, `${label} third`);
    await store.commit();
  }
  const lastCommit = { from: store.log.tailAddress, before: await contents(store) };
  fill(store, 300, 305, `${label} last`);
  await store.commit();
  if (ending === 'a crash past a snapshot') {
    for (const [type, from] of [['snapshot', 305] as const, ['incremental', 310] as const]) {
      fill(store, from, from + 10, `${label} ${type}`);
      await store.checkpoint({ type });
    }
  }
  const held = await contents(store);
  const crashed = disk.copy();
  await store.close();
  return { disk: ending === 'a close' ? disk : crashed, held, lastCommit, token };
}
