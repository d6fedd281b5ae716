// Stores every line of some text and counts its words, in less memory than the data needs. Then
// reopens the store and checks that everything came back.
import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { open, TidelogError } from 'tidelog';
import { printable } from './format.js';
import { findInputs, InputError } from './inputs.js';
import { checkLines, storeText, topWords } from './job.js';
import { showProgress } from './progress.js';
import { report } from './report.js';

const OPTIONS = { memorySize: '1 MiB', commitInterval: 250 };

const USAGE = `Usage: npm start [-- FILE…]

Stores every line of the files and counts their words in a temporary tidelog store with
${OPTIONS.memorySize} of memory, then reopens it, checks every line and prints the top words.
Files are UTF-8 or UTF-16. The default is TypeScript's own lib/*.d.ts.`;

async function countWords(names) {
  const inputs = await findInputs(names);
  const options = { ...OPTIONS, path: temporaryDirectory() };

  const totalBytes = inputs.reduce((sum, input) => sum + input.sizeBytes, 0);
  const stored = await withStore(options, 'Storing', totalBytes, (store, advance) =>
    storeText(store, inputs, advance),
  );
  const checked = await withStore(options, 'Checking', stored.lines, async (store, advance) => ({
    ...(await checkLines(store, stored, advance)),
    ...(await topWords(store, stored)),
  }));
  console.log(report({ files: inputs.length, memorySize: OPTIONS.memorySize, stored, checked }));
}

async function withStore(options, label, total, work) {
  const store = await open(options);
  const progress = showProgress(label, total, store.events$);
  try {
    return await work(store, progress.advance);
  } finally {
    await store.close().finally(progress.stop);
  }
}

function temporaryDirectory() {
  const path = mkdtempSync(join(tmpdir(), 'tidelog-word-count-'));
  process.on('exit', () => rmSync(path, { recursive: true, force: true }));
  // A signal's default action would skip the exit handler.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  return path;
}

// A reader that has seen enough, such as `head`, is not a failure.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

try {
  const { values, positionals } = parseArgs({
    options: { help: { type: 'boolean', short: 'h' } },
    allowPositionals: true,
  });
  if (values.help) console.log(USAGE);
  else await countWords(positionals);
} catch (error) {
  const misused = error.code?.startsWith('ERR_PARSE_ARGS');
  if (!(misused || error instanceof InputError || error instanceof TidelogError)) throw error;
  console.error(`word-count: ${printable(error.message)}`);
  if (misused) console.error(`\n${USAGE}`);
  process.exitCode = misused ? 2 : 1;
}
