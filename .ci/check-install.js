// Installs the package as a user would, from a tarball and from a git URL, each into an empty
// project, then type-checks and runs the README's first example there.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'tidelog-install-'));

try {
  const example = firstExample();
  tryInEmptyProject('from-tarball', packTarball(), example);
  // git serves the last commit, so this one does not see uncommitted changes.
  tryInEmptyProject('from-git', `git+${pathToFileURL(join(root, '.git'))}`, example);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

function firstExample() {
  const readme = readFileSync(join(root, 'README.md'), 'utf8');
  const block = /^```(ts|js)\r?\n(.*?)^```/ms.exec(readme);
  assert(block, 'README.md has no ts or js code block.');
  return { file: `example.${block[1]}`, code: block[2] };
}

function packTarball() {
  const output = run(root, 'npm', 'pack', '--json', '--pack-destination', scratch);
  const [{ filename, files }] = JSON.parse(output);
  const expected = /^(dist\/.*\.(js|js\.map|d\.ts)|package\.json|README\.md|LICENSE)$/;
  const strays = files
    .map(({ path }) => path)
    .filter((path) => !expected.test(path) || /\.(test|rig)\./.test(path));
  assert.deepEqual(strays, [], 'The tarball holds files that users do not need.');
  return join(scratch, filename);
}

function tryInEmptyProject(name, source, example) {
  console.log(`-- ${name}`);
  const project = join(scratch, name);
  mkdirSync(project);
  const write = (file, text) => writeFileSync(join(project, file), text);
  write('package.json', JSON.stringify({ name, private: true, type: 'module' }));
  write(example.file, example.code);
  // No skipLibCheck: the published declarations must hold up under a user's strict settings.
  const compilerOptions = {
    strict: true,
    checkJs: true,
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    outDir: 'out',
  };
  write('tsconfig.json', JSON.stringify({ compilerOptions, files: [example.file] }));

  const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const tools = ['typescript', '@types/node'].map((tool) => `${tool}@${devDependencies[tool]}`);
  run(project, 'npm', 'install', '--no-audit', '--no-fund', source, ...tools);
  run(project, process.execPath, 'node_modules/typescript/bin/tsc');
  process.stdout.write(run(project, process.execPath, 'out/example.js'));
}

function run(cwd, command, ...args) {
  const stdio = ['ignore', 'pipe', 'inherit'];
  try {
    return execFileSync(command, args, { cwd, stdio, encoding: 'utf8', timeout: 600_000 });
  } catch (error) {
    // tsc reports on stdout.
    process.stdout.write(error.stdout ?? '');
    throw error;
  }
}
