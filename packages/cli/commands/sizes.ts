// `tidelog stats` and `tidelog compact`.

import type { Stats } from '../../core/index.js';
import { internalsOf } from '../../core/internal.js';
import { type Command, type Context, JSON_FLAG } from '../context/command.js';
import { withEachStore } from '../context/directory.js';
import { isRemote, withServer } from '../context/remote.js';
import { isSharedNow, withSharedStore } from '../context/shared.js';
import { REMOTE_SETTINGS, STORE_SETTINGS } from '../settings/table.js';
import { escapeControls, formatBytes, showJson } from '../text/display.js';

/** The figures that describe the stored data. Counters of this process's activity are left out. */
async function directoryStats(context: Context): Promise<Record<string, number>> {
  const each = await withEachStore(context, 'read', async (store) => {
    const { logBytes, liveBytes, indexBytes } = store.stats();
    const kept = await store.checkpoints();
    return { keys: await store.count(), logBytes, liveBytes, indexBytes, checkpoints: kept.length };
  });
  return { ...sumByName(each), ...(each.length > 1 && { partitions: each.length }) };
}

/** The partitions' figures, added up name by name. */
function sumByName<Name extends string>(each: Record<Name, number>[]): Record<Name, number> {
  return each.reduce((total, figures) => {
    for (const name in figures) total[name] += figures[name];
    return total;
  });
}

/** `tidelog stats` */
export const statsCommand: Command = {
  usage: 'stats',
  summary: "print a store's sizes, or a server's INFO",
  details: `With --dir, it also counts the keys, which takes longer in a large store.

  tidelog stats --dir ./data --json`,
  settings: [...STORE_SETTINGS, ...REMOTE_SETTINGS],
  flags: JSON_FLAG,
  async run(context) {
    const { output, flags } = context;
    const stats = isRemote(context)
      ? await withServer(context, (client) => client.stats())
      : await directoryStats(context);
    if (flags.json) return output.line(showJson(stats));
    const width = Math.max(...Object.keys(stats).map((name) => name.length));
    for (const [name, value] of Object.entries(stats)) {
      const isSize = output.isTerminal && name.endsWith('Bytes');
      const shown = isSize ? formatBytes(Number(value)) : value;
      await output.line(escapeControls(`${name.padEnd(width)}  ${shown}`));
    }
  },
};

/** Compacts a store, and gives the size of its log before and after. */
async function compact(
  store: { compact(): Promise<unknown> },
  stats: () => Stats | Promise<Stats>,
): Promise<{ before: number; after: number }> {
  const before = (await stats()).logBytes;
  await store.compact();
  return { before, after: (await stats()).logBytes };
}

/** `tidelog compact` */
export const compactCommand: Command = {
  usage: 'compact',
  summary: 'free the space of overwritten, deleted and expired keys',
  details: `Needs free space for a copy of the live keys.

  tidelog compact --dir ./data`,
  settings: STORE_SETTINGS,
  flags: JSON_FLAG,
  async run(context) {
    const { output, flags } = context;
    const each = (await isSharedNow(context))
      ? [
          await withSharedStore(context, (store) =>
            compact(store, () => internalsOf(store).fetchStats!()),
          ),
        ]
      : await withEachStore(context, 'write', (store) => compact(store, () => store.stats()));
    const { before, after } = sumByName(each);
    if (flags.json) return output.line(showJson({ logBytesBefore: before, logBytes: after }));
    output.summary(`Compacted the log from ${formatBytes(before)} to ${formatBytes(after)}.`);
  },
};
