import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { publint } from 'publint';
import { formatMessage } from 'publint/utils';
import { root, run } from './project.js';

/** Packs the repository into a directory, checks the tarball, and returns its path. */
export async function packTarball(directory) {
  // As the output of a deleted source would be. Packing must leave it out.
  mkdirSync(join(root, 'dist'), { recursive: true });
  writeFileSync(join(root, 'dist/stale.js'), '');

  const output = run(root, 'npm', 'pack', '--json', '--pack-destination', directory);
  const [{ filename, files }] = JSON.parse(output);
  // The CommonJS build names its own chunks. publint checks that its entries are there.
  const paths = files.map(({ path }) => path).filter((path) => !path.startsWith('dist/commonjs/'));
  assert.deepEqual(paths.sort(), expectedFiles().sort());

  const path = join(directory, filename);
  const tarball = new Uint8Array(readFileSync(path)).buffer;
  const { messages, pkg } = await publint({ pack: { tarball } });
  // Swapping files by `imports` would lead the unit tests out of packages/ and into dist/.
  const faults = messages.filter(({ code }) => code !== 'USE_EXPORTS_OR_IMPORTS_BROWSER');
  assert.deepEqual(
    faults.map((message) => formatMessage(message, pkg)),
    [],
  );
  return path;
}

function expectedFiles() {
  const outputs = readdirSync(join(root, 'packages'), { recursive: true })
    .filter((file) => file.endsWith('.ts') && !/\.(test|rig|d)\.ts$/.test(file))
    .flatMap((file) => {
      const isLinked = file.startsWith('core/') && !/^core.(index|internal)\.ts$/.test(file);
      const ends = isLinked ? ['.d.ts'] : ['.js', '.js.map', '.d.ts'];
      return ends.map((end) => `dist/${file.slice(0, -3)}${end}`);
    });
  const linked = ['dist/core/linked.js', 'dist/core/linked.js.map'];
  return ['LICENSE', 'README.md', 'package.json', ...linked, ...outputs];
}
