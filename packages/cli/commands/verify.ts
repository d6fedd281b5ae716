import { basename, join } from 'node:path';
import { localInternalsOf, verifyDevice, type VerifyReport } from '../../core/internal.js';
import { fileDevice } from '../../devices/index.js';
import { directoryRules } from '../../devices/internal.js';
import { type Command, type Context, JSON_FLAG } from '../context/command.js';
import { type Directory, noStore, withDirectory } from '../context/directory.js';
import { Failure } from '../io/failures.js';
import { counted, formatBytes, showJson } from '../text/display.js';

interface Findings extends VerifyReport {
  /** Partitions that hold keys of other partitions. Such keys are listed, but `get` misses them. */
  misplaced: VerifyReport['damage'];
}

const LABELS = [
  ['damage', 'damaged'],
  ['misplaced', 'misplaced'],
  ['leftovers', 'leftover'],
] as const;
const MAX_KEY_CHARACTERS = 80;

/** `tidelog verify` */
export const verifyCommand: Command = {
  usage: 'verify',
  summary: 'check every checksum of a store, changing nothing',
  details: `Reads the log, the saved indexes, sorted runs and snapshots and the manifest, and checks
that each key is in its own partition. Lists what is wrong, and then exits with 1.

  tidelog verify --dir ./data`,
  settings: ['dir'],
  flags: JSON_FLAG,
  async run(context) {
    const { output, flags } = context;
    const findings = await withDirectory(context, 'read', (directory) =>
      verifyDirectory(context, directory),
    );
    const failureMessage = failureMessageFor(findings);
    const lines = flags.json
      ? [showJson({ ok: !failureMessage, ...findings })]
      : LABELS.flatMap(([list, label]) =>
          findings[list].map(({ file, problem }) => `${label}: ${file} ${problem}`),
        );
    try {
      for (const line of lines) await output.line(line);
      await output.flush();
    } catch (error) {
      // A failed verification must exit with 1 even if the output pipe has closed.
      if (!failureMessage) throw error;
    }
    if (failureMessage) throw new Failure(failureMessage);
    const { files, bytes } = findings;
    output.summary(`No damage in ${counted(files, 'file')}, ${formatBytes(bytes)}.`);
  },
};

async function verifyDirectory(context: Context, directory: Directory): Promise<Findings> {
  const { stores, isPartitioned } = directory;
  const total: Findings = { files: 0, bytes: 0, damage: [], misplaced: [], leftovers: [] };
  for (const [partition, path] of stores.entries()) {
    const report = await verifyDevice(fileDevice(path), directoryRules, context.output.progress);
    if (!report) throw noStore(path);
    total.files += report.files;
    total.bytes += report.bytes;
    for (const list of ['damage', 'leftovers'] as const) {
      for (const { file, problem } of report[list]) {
        total[list].push({ file: isPartitioned ? join(basename(path), file) : file, problem });
      }
    }
    if (stores.length === 1 || report.damage.length > 0) continue;
    const problem = await misplacedKeys(directory, partition);
    if (problem) total.misplaced.push({ file: basename(path), problem });
  }
  return total;
}

/** Describes the partition's misplaced keys, if any. It opens the store to learn which are live. */
async function misplacedKeys(directory: Directory, partition: number): Promise<string | undefined> {
  let count = 0;
  let example: string | undefined;
  await directory.withStore(partition, (store) =>
    localInternalsOf(store).visitKeys((key) => {
      if (directory.partitionOf(key) === partition) return;
      count++;
      example ??= showJson(key).slice(0, MAX_KEY_CHARACTERS);
    }),
  );
  return example && `has ${counted(count, 'key')} of other partitions, such as ${example}`;
}

function failureMessageFor({ damage, misplaced }: Findings): string | undefined {
  if (damage.length > 0) {
    return (
      `The store is damaged in ${counted(damage.length, 'place')}. Restore a backup, or copy the ` +
      'directory and export the copy with --on-corruption discard to keep what is intact.'
    );
  }
  if (misplaced.length === 0) return undefined;
  return (
    'Some keys are in the wrong partition, where no command finds them by name. ' +
    'Export the directory, and import that into a new one with --partitions.'
  );
}
