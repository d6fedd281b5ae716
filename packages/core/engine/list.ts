import type { Encoded } from '../codecs/encoded.js';
import { hashesFrom } from '../hash-index/ranges.js';
import { entriesOfChains } from '../operations/traversal.js';
import { accepting, checkOptions, numberSetting, setting } from '../option-checks.js';
import { Queue } from '../runtime/queue.js';
import { runLater } from '../runtime/steps.js';
import type { Engine } from './engine.js';
import type { PrefixOptions } from './iteration.js';

/** Which page of keys to give. */
export interface ListOptions extends PrefixOptions {
  /** 0, the default, or what the page before gave. */
  cursor?: number | undefined;
  /** About how many keys to look at. Default: 1,000. */
  limit?: number | undefined;
}

const MAX_LIMIT = 100_000;

const shape = {
  prefix: setting<unknown>(
    'a string or a Uint8Array',
    accepting((given) => given !== null),
  ),
  cursor: numberSetting('0 or a cursor that list gave', (n) => n >>> 0 === n),
  limit: numberSetting('a number from 1 up', (n) => n >= 1),
};

/** Pages go by hash, which no write or compaction changes, so the cursor is all the state there is. */
export async function list(
  engine: Engine,
  options: unknown,
): Promise<{ keys: unknown[]; cursor: number }> {
  const { space, device } = engine;
  const { prefix, cursor = 0, limit = 1000 } = checkOptions('list', shape, options);
  const matches = prefix === undefined ? undefined : space.keys.startingWith(prefix);
  return engine.run(async () => {
    const page = hashesFrom(space.index, cursor, Math.min(limit, MAX_LIMIT));
    const hashes = new Queue<number>();
    for (const hash of page.hashes) hashes.push(hash);
    const found: Encoded[] = [];
    // Even an empty page takes a breath, which refuses if the index is empty for being disposed.
    do {
      for (const { key } of await runLater(entriesOfChains(space, device, hashes))) found.push(key);
      await engine.breathe();
    } while (hashes.length > 0);
    const keys = (matches ? found.filter(matches) : found).map((key) => space.keys.decode(key));
    return { keys, cursor: page.cursor };
  });
}
