// Usage: node test/tools/run.js [--tarball FILE] [--keep] [TOOL…]
// Installs the packed package into a copy of each tool's project, and runs `npm test` there.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Project } from '../../.ci/install/project.js';
import { packTarball } from '../../.ci/install/tarball.js';

const TIMEOUT_MS = 900_000;

const here = import.meta.dirname;
const tools = readdirSync(here).filter((name) => existsSync(join(here, name, 'package.json')));

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: { tarball: { type: 'string' }, keep: { type: 'boolean' } },
});
const unknown = positionals.find((name) => !tools.includes(name));
if (unknown) {
  console.error(`There is no check named ${unknown}. Choose from: ${tools.join(', ')}.`);
  process.exit(2);
}

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'tidelog-tools-')));
try {
  const tarball = options.tarball ? resolve(options.tarball) : await packTarball(scratch);
  cpSync(join(here, 'support'), join(scratch, 'support'), { recursive: true });
  const results = [];
  for (const tool of positionals.length > 0 ? positionals : tools) {
    const start = performance.now();
    const passed = await check(tool, tarball);
    results.push({ tool, passed, seconds: Math.round((performance.now() - start) / 1000) });
  }
  console.table(results);
  if (results.some(({ passed }) => !passed)) process.exitCode = 1;
} finally {
  if (options.keep) console.log(`The projects are in ${scratch}`);
  else rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
}

async function check(tool, tarball) {
  console.log(`-- ${tool}`);
  const project = new Project(join(scratch, tool), join(here, tool));
  project.install(tarball);

  // In a process group of its own, so that whatever it leaves running can be ended with it.
  const child = spawn('npm', ['test'], {
    cwd: project.directory,
    stdio: ['ignore', 'inherit', 'inherit'],
    detached: true,
  });
  const endGroup = () => {
    try {
      // Not SIGKILL: a browser has a group of its own, and its driver must get to close it.
      process.kill(-child.pid, 'SIGTERM');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  };
  let interruption;
  const interrupt = (signal) => {
    interruption = signal;
    endGroup();
  };
  const timer = setTimeout(endGroup, TIMEOUT_MS);
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    const [status] = await once(child, 'exit');
    endGroup();
    if (interruption) throw new Error(`Stopped by ${interruption}.`);
    return status === 0;
  } finally {
    clearTimeout(timer);
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}
