// Runs the suites in suites/. Each is one file, whose default export has:
//
//   title       what the table is headed with
//   keys        how many keys a full run uses
//   contenders  names; each runs in a process of its own, with an empty directory
//   run(contender, { keys, directory })
//               resolves to { [measure]: { value, unit, checksum } }. Every contender that gives
//               a checksum for a measure must give the same one.
//   targets     [{ measure, of, over?, minus?, atLeast?, below? }]: the figure of contender `of`, its
//               ratio to that of `over`, or its excess over that of `minus`. With no bound it is
//               only reported.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { describeMachine } from './harness/machine.js';
import { runRounds } from './harness/rounds.js';
import { judge, summarize } from './harness/summary.js';
import { formatSuite } from './harness/table.js';

const RESULTS = fileURLToPath(new URL('results.json', import.meta.url));
const SUITES = readdirSync(new URL('suites', import.meta.url))
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.slice(0, -'.js'.length));

const USAGE = `Usage: npm run bench [-- SUITE… OPTION…]

Suites: ${SUITES.join(', ')}. The default is all of them.

  --keys N       fewer keys than the targets are set for, for a quick look
  --rounds N     runs of each contender; the median is reported (3)
  --only A,B     just these contenders
  --baseline DIR another built checkout, such as a release, to measure beside tidelog
  --dir PATH     where the stores go (${tmpdir()})`;

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      keys: { type: 'string' },
      rounds: { type: 'string', default: '3' },
      only: { type: 'string' },
      baseline: { type: 'string' },
      dir: { type: 'string', default: tmpdir() },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const unknown = positionals.find((name) => !SUITES.includes(name));
  if (unknown !== undefined) throw new Error(`There is no suite "${unknown}".`);
  return {
    ...values,
    suites: positionals.length > 0 ? positionals : SUITES,
    keys: values.keys === undefined ? undefined : wholeNumber('--keys', values.keys),
    rounds: wholeNumber('--rounds', values.rounds),
    only: values.only?.split(','),
  };
}

function wholeNumber(flag, text) {
  const number = Number(text);
  if (Number.isSafeInteger(number) && number > 0) return number;
  throw new Error(`${flag} takes a whole number above 0, not "${text}".`);
}

async function loadSuites({ suites: names, only, baseline }) {
  const suites = [];
  for (const name of names) {
    const suite = { name, ...(await import(`./suites/${name}.js`)).default };
    suites.push(baseline ? withBaseline(suite) : suite);
  }
  const known = new Set(suites.flatMap((suite) => suite.contenders));
  const unknown = only?.find((name) => !known.has(name));
  if (unknown !== undefined) {
    throw new Error(`There is no contender "${unknown}". Choose from: ${[...known].join(', ')}.`);
  }
  const chosen = (name) => only?.includes(name) ?? true;
  return suites
    .map((suite) => ({ ...suite, contenders: suite.contenders.filter(chosen) }))
    .filter((suite) => suite.contenders.length > 0);
}

/** Adds the other build as a contender, and the target of being no slower than it. */
function withBaseline(suite) {
  if (!suite.contenders.includes('tidelog')) return suite;
  const measures = new Set(suite.targets.map(({ measure }) => measure));
  const targets = [...measures].map((measure) => ({
    measure,
    of: 'tidelog',
    over: 'baseline',
    atLeast: 0.95,
  }));
  return {
    ...suite,
    contenders: ['baseline', ...suite.contenders],
    targets: [...suite.targets, ...targets],
  };
}

async function bench(options) {
  const suites = await loadSuites(options);
  // Suites that are not run keep their last results, so that they can be measured a few at a time.
  const earlier = existsSync(RESULTS) ? JSON.parse(readFileSync(RESULTS, 'utf8')).suites : {};
  const results = { machine: describeMachine(), suites: earlier };
  console.log(Object.values(results.machine).join('\n'));

  for (const suite of suites) {
    const { rounds, dir, baseline, keys = suite.keys } = options;
    const measures = summarize(await runRounds(suite, { keys, rounds, dir, baseline }));
    const result = {
      date: new Date().toISOString(),
      keys,
      rounds,
      measures,
      targets: judge(suite.targets, measures),
    };
    console.log(`\n${formatSuite(suite, result)}`);
    results.suites[suite.name] = result;
    writeFileSync(RESULTS, `${JSON.stringify(results, null, 2)}\n`);
  }
  console.log(`\nEvery sample is in ${RESULTS}`);
}

try {
  const options = readArguments();
  if (options.help) console.log(USAGE);
  else await bench(options);
} catch (error) {
  console.error(`bench: ${error.message}\nFor the options: npm run bench -- --help`);
  process.exitCode = 1;
}
