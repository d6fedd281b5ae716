import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Installs a directory's dependencies unless each is there at its locked version. */
export function installIfMissing(directory, flags = []) {
  if (isInstalled(directory)) return;
  console.error(`Installing the dependencies of ${directory}`);
  const command = ['npm install --no-save --include=dev --no-audit --no-fund', ...flags].join(' ');
  // On Windows npm is a batch file, which only a shell can start.
  const { status } = spawnSync(command, { cwd: directory, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error(`npm install failed in ${directory}; see above.`);
}

function isInstalled(directory) {
  // npm writes this file last, so an interrupted first install lacks it.
  if (!existsSync(join(directory, 'node_modules/.package-lock.json'))) return false;
  const { packages } = readJson(join(directory, 'package-lock.json'));
  return Object.entries(packages).every(([path, locked]) => {
    if (path === '' || locked.optional || locked.devOptional) return true;
    const manifest = join(directory, path, 'package.json');
    return existsSync(manifest) && readJson(manifest).version === locked.version;
  });
}

function readJson(path) {
  return JSON.parse(readFileSync(path, 'utf8'));
}
