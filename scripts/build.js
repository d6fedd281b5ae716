import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { linkCore } from './link-core.js';

/** Compiles packages/ into dist/, unless nothing has changed since the last build. */
export async function buildIfStale(root) {
  const dist = join(root, 'dist');
  // The last step of a build writes this file. A plain `tsc` afterwards leaves core unlinked.
  const builtMs = modifiedMs(join(dist, 'core/linked.js'));
  const isLinked = !existsSync(join(dist, 'core/store/open.js'));
  if (isLinked && inputsOf(root).every((input) => modifiedMs(join(root, input)) < builtMs)) return;

  console.error('Building tidelog');
  rmSync(dist, { recursive: true, force: true });
  const tsc = [join(root, 'node_modules/typescript/bin/tsc'), '--noEmitOnError'];
  const { status } = spawnSync(process.execPath, tsc, { cwd: root, stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error('The build failed; see above.');
  await linkCore(dist);
}

/** Directories are among them: the time of one shows that a file in it has gone. */
function inputsOf(root) {
  const sources = readdirSync(join(root, 'packages'), { recursive: true })
    .filter((file) => !/\.(test|rig)\.ts$/.test(file))
    .map((file) => join('packages', file));
  return [...sources, 'tsconfig.json', 'package-lock.json', 'scripts/link-core.js'];
}

function modifiedMs(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}
