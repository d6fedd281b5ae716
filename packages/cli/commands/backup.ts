import { assembleDirectory, checkVacant, type Layout } from '../../cluster/index.js';
import { messageOf } from '../../core/internal.js';
import type { Command } from '../context/command.js';
import { type Directory, forEachPartition, withDirectory } from '../context/directory.js';
import { pathOperand } from '../context/operands.js';
import { Failure } from '../io/failures.js';

/** `tidelog backup` */
export const backupCommand: Command = {
  usage: 'backup <target>',
  summary: 'copy a store to a directory that holds none',
  details: `Checks every record on the way. The copy is a store: to restore it, use it as --dir.

  tidelog backup /backups/monday --dir ./data`,
  settings: ['dir', 'memory-size'],
  async run(context, [given = '']) {
    const target = pathOperand(context, given);
    await withDirectory(context, 'read', (directory) => {
      if (target !== context.settings.dir) return copy(directory, target);
      throw new Failure('That is the store itself. Back up to a new or empty directory.');
    });
    context.output.summary(`Backed up to ${target}.`);
  },
};

async function copy(directory: Directory, target: string): Promise<unknown> {
  await checkVacant(target).catch((cause: unknown) => {
    throw new Failure(messageOf(cause), { cause });
  });
  const copyTo = ({ stores }: Pick<Layout, 'stores'>): Promise<unknown> =>
    forEachPartition(directory, (store, i) => store.backup(stores[i]!));
  if (!directory.isPartitioned) return copyTo({ stores: [target] });
  return assembleDirectory(target, directory.stores.length, copyTo);
}
