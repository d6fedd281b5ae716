// Usage: node test/tools/run.js [--tarball FILE] [--keep] [TOOL…]
// Installs the packed package into a copy of each tool's project, and runs `npm test` there.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Project } from '../../.ci/install/project.js';
import { packTarball } from '../../.ci/install/tarball.js';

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
  const results = (positionals.length > 0 ? positionals : tools).map((tool) => {
    const start = performance.now();
    const passed = check(tool, tarball);
    return { tool, passed, seconds: Math.round((performance.now() - start) / 1000) };
  });
  console.table(results);
  if (results.some(({ passed }) => !passed)) process.exitCode = 1;
} finally {
  if (options.keep) console.log(`The projects are in ${scratch}`);
  else rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
}

function check(tool, tarball) {
  console.log(`-- ${tool}`);
  const project = new Project(join(scratch, tool), join(here, tool));
  project.install(tarball);
  const { status } = spawnSync('npm', ['test'], {
    cwd: project.directory,
    stdio: ['ignore', 'inherit', 'inherit'],
    timeout: 900_000,
  });
  return status === 0;
}
