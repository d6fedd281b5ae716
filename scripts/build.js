import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';

const OUTPUT_SUFFIX = /\.(js|js\.map|d\.ts)$/;
const NOT_COMPILED = /\.(test|rig|d)\.ts$/;

/**
 * Compiles packages/ into dist/ unless every output is newer than every input. File times are the
 * only state, so a plain `tsc` counts as a build and there is no build info to keep or to publish.
 */
export function buildIfStale(root) {
  const modules = filesUnder(join(root, 'packages'))
    .filter((file) => file.endsWith('.ts') && !NOT_COMPILED.test(file))
    .map((file) => file.slice(0, -'.ts'.length));
  const removed = removeOrphans(join(root, 'dist'), new Set(modules));

  const inputs = modules.map((module) => join(root, 'packages', `${module}.ts`));
  inputs.push(join(root, 'tsconfig.json'), join(root, 'package-lock.json'));
  const outputs = modules.map((module) => join(root, 'dist', `${module}.js`));
  const fresh = Math.min(...outputs.map(modifiedMs)) > Math.max(...inputs.map(modifiedMs));
  if (fresh && removed === 0) return;

  console.error('Building tidelog');
  // Outputs of a failed build would pass for fresh the next time.
  const tsc = [join(root, 'node_modules/typescript/bin/tsc'), '--noEmitOnError'];
  const { status } = spawnSync(process.execPath, tsc, { cwd: root, stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error('The build failed; see above.');
}

// tsc leaves behind the output of a source that was renamed or deleted.
function removeOrphans(dist, modules) {
  const orphans = filesUnder(dist).filter(
    (file) => OUTPUT_SUFFIX.test(file) && !modules.has(file.replace(OUTPUT_SUFFIX, '')),
  );
  for (const file of orphans) rmSync(join(dist, file), { force: true });
  return orphans.length;
}

function filesUnder(directory) {
  return existsSync(directory) ? readdirSync(directory, { recursive: true }) : [];
}

function modifiedMs(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}
