// Runs the crash simulator in test/crash, and that in test/ranges, for as long as asked.
import { spawnSync } from 'node:child_process';
import { register } from 'node:module';
import { parseArgs } from 'node:util';

const USAGE = `Usage: npm run soak -- [--crashes N] [--minutes M] [--seed S [--failing-call C]]
       npm run soak -- cluster [--minutes M] [--seed S]

Runs one history after another until either limit: by default, 20000 crashes.
--seed is the first history. Without a limit it is the only one, and every step is printed.
cluster harms real nodes and NATS servers at random instead: by default, for 5 minutes.`;

const isCluster = process.argv[2] === 'cluster';

function readArguments() {
  const names = ['crashes', 'minutes', 'seed', 'failing-call'];
  try {
    const options = Object.fromEntries(names.map((name) => [name, { type: 'string' }]));
    const { values } = parseArgs({ options, args: process.argv.slice(isCluster ? 3 : 2) });
    return names.map((name) => {
      const text = values[name];
      if (text === undefined) return undefined;
      if ((name === 'minutes' ? /^\d*\.?\d+$/ : /^\d{1,15}$/).test(text)) return Number(text);
      throw new Error(`--${name} takes a number, not ${JSON.stringify(text)}.`);
    });
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

async function soak(firstSeed, crashes, minutes) {
  // Refusals are many, and a replay has the stack.
  Error.stackTraceLimit = 0;
  const startedAt = Date.now();
  const tally = { crashes: 0 };
  let seed = firstSeed;
  let reportedAt = startedAt;
  const report = () => {
    const seconds = Math.round(((reportedAt = Date.now()) - startedAt) / 1000);
    console.log(`${tally.crashes} crashes in ${seconds} s, seeds ${firstSeed} to ${seed - 1}`);
  };
  do {
    const runs = [await simulate({ seed }), await simulateRanges({ seed })];
    seed++;
    for (const [what, count] of runs.flatMap((run) => Object.entries(run.tally))) {
      tally[what] = (tally[what] ?? 0) + count;
    }
    if (Date.now() - reportedAt > 10_000) report();
  } while (tally.crashes < crashes && Date.now() - startedAt < minutes * 60_000);
  for (const what of Object.keys(tally).sort()) console.log(`${tally[what]}`.padStart(9), what);
  report();
}

const [crashes, minutes, seed, failingCall] = readArguments();
if (isCluster) {
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', 'test/nats-cluster/soak.test.ts'];
  const env = { ...process.env, SOAK_MINUTES: minutes ?? 5, SOAK_SEED: seed };
  process.exit(spawnSync(process.execPath, vitest, { env, stdio: 'inherit' }).status ?? 1);
}
const isReplay = seed !== undefined && crashes === undefined && minutes === undefined;
process.setSourceMapsEnabled(isReplay);
register('./typescript-hooks.js', import.meta.url);
const { simulate } = await import('../test/crash/simulator.ts');
const { simulateRanges } = await import('../test/ranges/simulator.ts');

try {
  if (isReplay) {
    await simulate({ seed, failingCall, trace: console.log });
    if (failingCall === undefined) await simulateRanges({ seed, trace: console.log });
  } else {
    const limit = crashes ?? (minutes === undefined ? 20_000 : Infinity);
    await soak(seed ?? Math.floor(Math.random() * 2 ** 31), limit, minutes ?? Infinity);
  }
  console.log('Every promise held.');
} catch (error) {
  if (isReplay) console.error(error.cause);
  console.error(error.message);
  process.exitCode = 1;
}
