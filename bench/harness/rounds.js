import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';

const CHILD = new URL('child.js', import.meta.url);

/** Runs the contenders in turns, so that a slow spell on the machine does not fall on just one. */
export async function runRounds(suite, { keys, rounds, dir, baseline }) {
  const runs = [];
  for (let round = 1; round <= rounds; round++) {
    process.stderr.write(`${suite.name}, round ${round} of ${rounds}:`);
    try {
      for (const contender of suite.contenders) {
        process.stderr.write(` ${contender}`);
        runs.push({
          contender,
          figures: await runAlone(suite.name, contender, { keys, dir, baseline }),
        });
      }
    } finally {
      process.stderr.write('\n');
    }
  }
  return runs;
}

async function runAlone(suite, name, { keys, dir, baseline }) {
  const contender = name === 'baseline' ? 'tidelog' : name;
  const env = { ...process.env, TIDELOG_ROOT: name === 'baseline' ? resolve(baseline) : '' };
  const directory = mkdtempSync(join(dir, 'tidelog-bench-'));
  const job = JSON.stringify({ suite, contender, keys, directory });
  const child = fork(CHILD, [job], { env, execArgv: [...process.execArgv, '--expose-gc'] });
  // Passing a signal on, instead of dying of it, lets the directory be removed.
  const passOn = (signal) => child.kill(signal);
  process.on('SIGINT', passOn).on('SIGTERM', passOn);
  try {
    let figures;
    child.on('message', (message) => (figures = message));
    const [status, signal] = await once(child, 'close');
    if (status === 0 && figures) return figures;
    throw new Error(`${name} ended with ${signal ?? `status ${status}`} in ${suite}.`);
  } finally {
    process.off('SIGINT', passOn).off('SIGTERM', passOn);
    rmSync(directory, { recursive: true, force: true });
  }
}
