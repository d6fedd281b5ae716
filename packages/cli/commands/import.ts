import { open as openFile } from 'node:fs/promises';
import { TextDecoder } from 'node:util';
import { getHeapStatistics } from 'node:v8';
import { merge } from 'rxjs';
import { TidelogError, type Write } from '../../core/index.js';
import { Keys, localInternalsOf, messageOf, Values } from '../../core/internal.js';
import { type Command, type Context, JSON_FLAG } from '../context/command.js';
import {
  type AnyStore,
  type StoreKey,
  withAllStores,
  withDirectory,
} from '../context/directory.js';
import { pathOperand } from '../context/operands.js';
import { isSharedNow, withSharedStore } from '../context/shared.js';
import { Failure, UsageError } from '../io/failures.js';
import { STORE_SETTINGS } from '../settings/table.js';
import { counted, formatBytes, showJson } from '../text/display.js';
import { type Entry, EXAMPLE, parseEntry } from '../text/entries.js';
import { BadLine, readLines } from '../text/lines.js';

const OTHER_ENCODING = 'Save it as UTF-8, or name its encoding: --encoding windows-1252.';

/** A shared store's import is held in memory, where a parsed line takes several times its length. */
const MAX_BATCH_BYTES = Math.min(256 * 2 ** 20, getHeapStatistics().heap_size_limit / 16);
/** Added to each line's length, for the objects that hold even an empty entry. */
const ENTRY_BYTES = 64;

/** Takes one entry, with the length of its line. What it throws is blamed on that line. */
type Add = (entry: Entry, length: number) => void;
/** Reads the input, and gives each entry to `add`. */
type Load = (add: Add) => Promise<void>;

/** `tidelog import` */
export const importCommand: Command = {
  usage: 'import <file>',
  summary: 'set the keys in a JSON Lines file: all of them, or none',
  details: `Reads what export prints; "-" is standard input. Other keys are left as they are.
Creates the store if need be.

  tidelog import data.jsonl --dir ./data
  gunzip < data.jsonl.gz | tidelog import - --dir ./data
  tidelog import data.jsonl --dir ./split --partitions 16`,
  settings: [...STORE_SETTINGS, 'partitions'],
  flags: {
    '--encoding <name>': 'the code page of a file that is not Unicode, such as windows-1252',
    ...JSON_FLAG,
  },
  async run(context, [path = '']) {
    const { output, flags } = context;
    checkEncoding(flags.encoding);
    const input = await openInput(context, path);
    let count = 0;
    const load: Load = (add) =>
      readLines(input.bytes, { encoding: flags.encoding, advice: OTHER_ENCODING }, (text, line) => {
        if (text.trim() === '') return;
        importLine(add, text.trim(), line);
        count++;
      });
    await importInto(context, load)
      .catch((error: unknown) => {
        if (!(error instanceof BadLine)) throw error;
        const name = path === '-' ? 'the input' : path;
        throw new Failure(`Line ${error.line} of ${name} ${error.message} Nothing was imported.`);
      })
      .finally(input.close);
    if (count === 0) output.warn('The input is empty, so there was nothing to import.');
    if (flags.json) return output.line(showJson({ imported: count }));
    output.summary(`Imported ${counted(count, 'line')}.`);
  },
};

async function importInto(context: Context, load: Load): Promise<void> {
  if (await isSharedNow(context)) {
    const writes = await loadBatch(load);
    return withSharedStore(context, (store) => store.batch(writes));
  }
  return withDirectory(context, 'create', (directory) =>
    withAllStores(directory, (stores) => {
      const partitions = stores.map((store) => localInternalsOf(store));
      const add: Add = ({ key, value, expiresAt }) =>
        partitions[directory.partitionOf(key)]!.importSync(key, value, expiresAt);
      return allOrNothing(stores, () => load(add));
    }),
  );
}

/** A shared store commits whenever its members write, so only one batch is all or nothing. */
async function loadBatch(load: Load): Promise<Write<StoreKey, unknown>[]> {
  const writes: Write<StoreKey, unknown>[] = [];
  const [keys, values] = [new Keys(undefined, 0), new Values(undefined, undefined)];
  let bytes = 0;
  await load((entry, length) => {
    if ((bytes += length + ENTRY_BYTES) > MAX_BATCH_BYTES) {
      throw new Error(
        `it passes ${formatBytes(MAX_BATCH_BYTES)}, the limit for one import into a shared store. ` +
          'Split the file, or stop the programs that have the store open',
      );
    }
    // Encode them now, so that an error names the line.
    keys.encode(entry.key);
    values.encode(entry.value, true);
    writes.push({ type: 'set', ...entry });
  });
  return writes;
}

/**
 * Runs `work`, and lets the stores commit only if it succeeds. These stores commit only
 * when they close, and recovery drops whatever follows the last commit, so writes that were flushed
 * before a failure or a crash are never seen.
 */
async function allOrNothing(stores: readonly AnyStore[], work: () => Promise<void>): Promise<void> {
  const abandon = (): void => stores.forEach((store) => store.log.disposeFromMemory());
  // Without this, a store would commit when the process exits on an uncaught exception.
  process.prependListener('exit', abandon).prependListener('beforeExit', abandon);
  // A store retries a failed write by committing, which would keep the lines read so far.
  let failure: Error | undefined;
  const failures = merge(...stores.map((store) => store.events$)).subscribe((event) => {
    if (event.type !== 'error' || failure) return;
    failure = event.error;
    abandon();
  });
  try {
    await work();
    if (failure) throw failure;
  } catch (error) {
    abandon();
    throw failure ?? error;
  } finally {
    failures.unsubscribe();
    process.off('exit', abandon).off('beforeExit', abandon);
  }
}

function importLine(add: Add, text: string, line: number): void {
  try {
    add(parseEntry(text), text.length);
  } catch (error) {
    if (error instanceof TidelogError && error.code === 'IO') throw error;
    const problem = messageOf(error).replace(/(?<![.?])$/, '.');
    throw error instanceof SyntaxError
      ? new BadLine(line, `is not valid JSON: ${problem} ${EXAMPLE}.`)
      : new BadLine(line, `cannot be imported: ${problem}`);
  }
}

function checkEncoding(encoding: string | undefined): void {
  try {
    new TextDecoder(encoding);
  } catch {
    const examples = 'windows-1252, windows-1251, shift_jis or gbk';
    throw new UsageError(`There is no encoding "${encoding}". Use a name such as ${examples}.`);
  }
}

/** Opens the input. This comes before opening the store, so that a mistyped name creates nothing. */
async function openInput(context: Context, path: string) {
  const { io, output } = context;
  async function* measured(chunks: AsyncIterable<Uint8Array>, total: number) {
    let done = 0;
    for await (const chunk of chunks) {
      output.progress({ task: 'import', done: (done += chunk.length), total });
      yield chunk;
    }
  }
  if (path === '-') return { bytes: measured(io.stdin, 0), close: undefined };
  const file = await openFile(pathOperand(context, path)).catch((error: unknown) => {
    throw new Failure(`Could not read the file: ${messageOf(error)}.`);
  });
  const close = (): Promise<void> => file.close();
  const stats = await file.stat();
  if (!stats.isDirectory()) return { bytes: measured(file.createReadStream(), stats.size), close };
  await close();
  throw new Failure(`${path} is a directory. Import the file that "tidelog export" prints.`);
}
