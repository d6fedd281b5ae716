// Runs the suites in suites/. Each is one file, whose default export has:
//
//   title       what the table is headed with
//   keys        how many keys a full run uses, if it uses any
//   rounds      how many times a full run measures each contender
//   contenders  names; each runs in a process of its own, with an empty directory. Where a suite
//               has peers, the names of ours start with "tidelog".
//   run(contender, { keys, directory })
//               resolves to { [measure]: { value, unit, checksum } }. Every contender that gives
//               a checksum for a measure must give the same one.
//   targets     [{ measure, of, over?, minus?, atLeast?, below? }]: the figure of contender `of`, its
//               ratio to that of `over`, or its excess over that of `minus`. With no bound it is
//               only reported. The README names a peer's win only if a target compares the two.
import { tmpdir } from 'node:os';
import { parseArgs } from 'node:util';
import { describeSetup } from './harness/machine.js';
import { runRounds } from './harness/rounds.js';
import { loadSuite, RESULTS, saveResult, SUITE_NAMES } from './harness/suites.js';
import { isRate, judge, summarize } from './harness/summary.js';
import { formatReport } from './harness/table.js';

const USAGE = `Usage: npm run bench [-- SUITE… OPTION…]

Suites: ${SUITE_NAMES.join(', ')}. The default is all of them.

  --keys N       fewer keys than the targets are set for, for a quick look
  --rounds N     runs of each contender; each suite has its own number
  --only A,B     just these contenders
  --baseline DIR another built checkout, such as a release, to measure beside tidelog
  --dir PATH     where the stores go (${tmpdir()})

A run with --keys, --rounds or --only is not published.`;

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      keys: { type: 'string' },
      rounds: { type: 'string' },
      only: { type: 'string' },
      baseline: { type: 'string' },
      dir: { type: 'string', default: tmpdir() },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const unknown = positionals.find((name) => !SUITE_NAMES.includes(name));
  if (unknown !== undefined) throw new Error(`There is no suite "${unknown}".`);
  return {
    ...values,
    suites: positionals.length > 0 ? positionals : SUITE_NAMES,
    keys: values.keys === undefined ? undefined : wholeNumber('--keys', values.keys),
    rounds: values.rounds === undefined ? undefined : wholeNumber('--rounds', values.rounds),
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
    const suite = await loadSuite(name);
    const hasBaseline = baseline !== undefined && suite.contenders.includes('tidelog');
    suites.push(hasBaseline ? { ...suite, contenders: ['baseline', ...suite.contenders] } : suite);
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

/** No rate may fall behind that of the build that --baseline names. */
function baselineTargets(measures) {
  return Object.keys(measures)
    .filter((measure) => isRate(measures[measure].unit))
    .map((measure) => ({ measure, of: 'tidelog', over: 'baseline', atLeast: 0.95 }));
}

async function bench(options) {
  for (const suite of await loadSuites(options)) {
    const { dir, baseline, rounds = suite.rounds } = options;
    if (rounds === undefined) throw new Error(`suites/${suite.name}.js must fix its "rounds".`);
    const keys = suite.keys && (options.keys ?? suite.keys);
    const started = performance.now();
    const measures = summarize(await runRounds(suite, { keys, rounds, dir, baseline }));
    const result = {
      date: new Date().toISOString(),
      seconds: Math.round((performance.now() - started) / 1000),
      setup: describeSetup(suite.contenders),
      keys,
      rounds,
      measures,
      targets: judge([...suite.targets, ...baselineTargets(measures)], measures),
    };
    console.log(`\n${formatReport(suite, result)}`);
    saveResult(suite.name, result);
  }
  console.log(`Every sample is in ${RESULTS}`);
}

try {
  const options = readArguments();
  if (options.help) console.log(USAGE);
  else await bench(options);
} catch (error) {
  console.error(`bench: ${error.message}\nFor the options: npm run bench -- --help`);
  process.exitCode = 1;
}
