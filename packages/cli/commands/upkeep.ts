// The commands that look after a store as a whole.

import { resolve } from 'node:path';
import type { Command, Context } from '../command.js';
import { backUpDirectory, verifyDirectory, withEachStore } from '../directory.js';
import { Failure } from '../failures.js';
import { isRemote, withServer } from '../remote.js';
import { REMOTE_SETTINGS, STORE_SETTINGS } from '../settings/table.js';
import { counted, escapeControls, formatBytes, showJson } from '../text/display.js';

const JSON_FLAG = { '--json': 'print the result as one JSON object' };

/** What an open says of the store itself, and not of this one short visit. */
async function directoryStats(context: Context): Promise<Record<string, number>> {
  const each = await withEachStore(context, async (store) => {
    const { logBytes, liveBytes, indexBytes } = store.stats();
    const kept = await store.checkpoints();
    return { keys: await store.count(), logBytes, liveBytes, indexBytes, checkpoints: kept.length };
  });
  return { ...added(each), ...(each.length > 1 && { partitions: each.length }) };
}

/** The partitions' figures, added up name by name. */
function added<Name extends string>(each: Record<Name, number>[]): Record<Name, number> {
  return each.reduce((total, figures) => {
    for (const name in figures) total[name] += figures[name];
    return total;
  });
}

/** `tidelog stats` */
export const statsCommand: Command = {
  usage: 'stats',
  summary: "print a store's sizes, or a server's INFO",
  details: `With --dir, reads the whole log to count the keys.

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

/** `tidelog verify` */
export const verifyCommand: Command = {
  usage: 'verify',
  summary: 'check every checksum of a store, changing nothing',
  details: `Reads the log, the saved indexes, the snapshots and the manifest.
Lists what is damaged, and then exits with 1.

  tidelog verify --dir ./data`,
  settings: ['dir'],
  flags: JSON_FLAG,
  async run(context) {
    const { output, flags } = context;
    const verdict = await verifyDirectory(context);
    const { files, bytes, damage, leftovers } = verdict;
    if (flags.json) await output.line(showJson({ ok: damage.length === 0, ...verdict }));
    else {
      for (const { file, problem } of damage) await output.line(`damaged: ${file} ${problem}`);
      for (const { file, problem } of leftovers) await output.line(`leftover: ${file} ${problem}`);
    }
    if (damage.length === 0) {
      await output.flush();
      return output.remark(`No damage in ${counted(files, 'file')}, ${formatBytes(bytes)}.`);
    }
    // The verdict stands even if nobody reads the list.
    await output.flush().catch(() => undefined);
    throw new Failure(
      `The store is damaged in ${counted(damage.length, 'place')}. Restore a backup, or copy the ` +
        'directory and export the copy with --on-corruption discard to keep what is intact.',
    );
  },
};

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
    const each = await withEachStore(context, async (store) => {
      const { logBytes } = store.stats();
      await store.compact();
      return { before: logBytes, after: store.stats().logBytes };
    });
    const { before, after } = added(each);
    if (flags.json) return output.line(showJson({ logBytesBefore: before, logBytes: after }));
    output.remark(`Compacted the log from ${formatBytes(before)} to ${formatBytes(after)}.`);
  },
};

/** `tidelog backup` */
export const backupCommand: Command = {
  usage: 'backup <target>',
  summary: 'copy a store to a directory that holds none',
  details: `Checks every record on the way. The copy is a store: to restore it, use it as --dir.

  tidelog backup /backups/monday --dir ./data`,
  settings: ['dir', 'memory-size'],
  async run(context, [target = '']) {
    await backUpDirectory(context, resolve(target));
    context.output.remark(`Backed up to ${resolve(target)}.`);
  },
};
