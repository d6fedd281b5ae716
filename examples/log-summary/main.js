// Finds the commonest kinds of line in a log. Kill it at any moment and run it again: it goes on
// from its last commit, and prints what an unbroken run would have.
import { createHash } from 'node:crypto';
import { createReadStream, statSync } from 'node:fs';
import { filter, lastValueFrom } from 'rxjs';
import { open, TidelogError } from 'tidelog';
import { formatCount, formatNumber, printable } from '../word-count/format.js';
import { findInputs, InputError, unreadable } from '../word-count/inputs.js';
import { countLines, summarize, TALLY } from './summary.js';

const USAGE = `Usage: node examples/log-summary/main.js FILE DIRECTORY

Counts the lines of FILE by their shape, and keeps the counts in DIRECTORY.
If it is stopped, the same command resumes it.`;

const OPTIONS = { memorySize: '1 MiB', commitInterval: 100 };
const TOP_SHAPES = 10;
/** A number, so that it is the key of no shape. */
const DIGEST_KEY = 0;

async function summarizeLog(name, path) {
  const [input] = await findInputs([name]);
  const digest = await digestOf(input);
  const store = await open({ ...OPTIONS, path });
  try {
    // Serials mean nothing for another input.
    const known = await store.get(DIGEST_KEY);
    if (known === undefined ? (await store.count()) > 0 : known !== digest) {
      throw new InputError(
        `${path} holds other data than the counts of ${name}. Use a new directory.`,
      );
    }
    await store.set(DIGEST_KEY, digest);

    const session = store.session(TALLY, { name: 'lines' });
    showProgress(store, session);
    await lastValueFrom(countLines(input, session), { defaultValue: undefined });
    print(await summarize(store, TOP_SHAPES));
  } finally {
    await store.close();
  }
}

async function digestOf({ name, path }) {
  if (!statSync(path).isFile()) {
    throw new InputError(`${name} cannot be read again after a crash. Save it to a file first.`);
  }
  const hash = createHash('sha256');
  try {
    for await (const bytes of createReadStream(path)) hash.update(bytes);
  } catch (error) {
    throw unreadable(name, error);
  }
  return hash.digest('hex');
}

function showProgress(store, session) {
  const show = (verb) => {
    const { untilSerial, excluded } = session.commitPoint;
    if (untilSerial < 0) return;
    console.error(`${verb} line ${formatNumber(untilSerial)}, less ${excluded.length} pending`);
  };
  show('Resuming from');
  store.events$.pipe(filter(({ type }) => type === 'commit')).subscribe(() => show('Durable to'));
}

function print({ lines, shapes, top }) {
  console.log(`${formatCount(lines, 'line')} in ${formatCount(shapes, 'shape')}`);
  const width = formatNumber(lines).length;
  for (const { shape, count, first, last } of top) {
    const text = printable(shape) || '(blank)';
    console.log(`  ${formatNumber(count).padStart(width)}  ${text}  (lines ${first} to ${last})`);
  }
}

const args = process.argv.slice(2);
if (args.includes('--help')) {
  console.log(USAGE);
} else if (args.length !== 2) {
  console.error(USAGE);
  process.exitCode = 2;
} else {
  await summarizeLog(...args).catch((error) => {
    if (!(error instanceof InputError || error instanceof TidelogError)) throw error;
    console.error(`log-summary: ${printable(error.message)}`);
    process.exitCode = 1;
  });
}
