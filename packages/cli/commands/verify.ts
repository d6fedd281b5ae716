import { basename, join } from 'node:path';
import { localInternalsOf, verifyDevice, type VerifyReport } from '../../core/internal.js';
import { fileDevice } from '../../devices/index.js';
import { directoryRules } from '../../devices/internal.js';
import { type Command, type Context, JSON_FLAG } from '../command.js';
import { BRIEF_MEMORY, type Directory, noStore, openStore, withDirectory } from '../directory.js';
import { Failure } from '../failures.js';
import { readOnly } from '../read-only.js';
import { counted, formatBytes, showJson } from '../text/display.js';

interface Findings extends VerifyReport {
  /** Partitions with keys that are listed, but never found by name. */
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
  details: `Reads the log, the saved indexes, the snapshots and the manifest, and checks that
each key is in its own partition. Lists what is wrong, and then exits with 1.

  tidelog verify --dir ./data`,
  settings: ['dir'],
  flags: JSON_FLAG,
  async run(context) {
    const { output, flags } = context;
    const findings = await withDirectory(context, {}, (directory) => examine(context, directory));
    const complaint = complaintAbout(findings);
    const lines = flags.json
      ? [showJson({ ok: !complaint, ...findings })]
      : LABELS.flatMap(([list, label]) =>
          findings[list].map(({ file, problem }) => `${label}: ${file} ${problem}`),
        );
    try {
      for (const line of lines) await output.line(line);
      await output.flush();
    } catch (error) {
      // The verdict stands even if nobody reads the list.
      if (!complaint) throw error;
    }
    if (complaint) throw new Failure(complaint);
    const { files, bytes } = findings;
    output.remark(`No damage in ${counted(files, 'file')}, ${formatBytes(bytes)}.`);
  },
};

async function examine(context: Context, directory: Directory): Promise<Findings> {
  const { stores, isPartitioned } = directory;
  const total: Findings = { files: 0, bytes: 0, damage: [], misplaced: [], leftovers: [] };
  for (const [partition, path] of stores.entries()) {
    const verdict = await verifyDevice(fileDevice(path), directoryRules, context.output.progress);
    if (!verdict) throw noStore(path);
    total.files += verdict.files;
    total.bytes += verdict.bytes;
    for (const list of ['damage', 'leftovers'] as const) {
      for (const { file, problem } of verdict[list]) {
        total[list].push({ file: isPartitioned ? join(basename(path), file) : file, problem });
      }
    }
    if (stores.length === 1 || verdict.damage.length > 0) continue;
    const problem = await misplacedKeys(context, directory, partition);
    if (problem) total.misplaced.push({ file: basename(path), problem });
  }
  return total;
}

/** Only an open store knows which keys are live. */
async function misplacedKeys(
  context: Context,
  directory: Directory,
  partition: number,
): Promise<string | undefined> {
  const device = readOnly(fileDevice(directory.stores[partition]!));
  const store = await openStore(context, { device, memorySize: BRIEF_MEMORY, compaction: false });
  let count = 0;
  let example: string | undefined;
  await localInternalsOf(store)
    .visitKeys((key) => {
      if (directory.partitionOf(key) === partition) return;
      count++;
      example ??= showJson(key).slice(0, MAX_KEY_CHARACTERS);
    })
    .finally(() => store.close());
  return example && `has ${counted(count, 'key')} of other partitions, such as ${example}`;
}

function complaintAbout({ damage, misplaced }: Findings): string | undefined {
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
