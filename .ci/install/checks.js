// What must hold in a project that has installed the package.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root } from './project.js';

const SUBPATHS = Object.entries(manifest.exports)
  .filter(([, { types }]) => types)
  .map(([subpath]) => manifest.name + subpath.slice(1));

/** The README's first example type-checks and runs. */
export function checkFirstExample(project) {
  const block = /^```(ts|js)\r?\n(.*?)^```/ms.exec(readFileSync(join(root, 'README.md'), 'utf8'));
  assert(block, 'README.md has no ts or js code block.');
  const file = `example.${block[1]}`;
  project.write(file, block[2]);
  project.compile([file], { module: 'nodenext', types: ['node'], outDir: 'out' });
  process.stdout.write(project.run(process.execPath, 'out/example.js'));
}

/** The command is linked, and starts. */
export function checkCommand(project) {
  assert.equal(project.run('node_modules/.bin/tidelog', '--version').trim(), manifest.version);
}

/** Those who only want a store do not load what the server and the command need. */
export function checkMainImports(project) {
  project.write(
    'hooks.js',
    `import { writeSync } from 'node:fs';
    export function resolve(specifier, context, next) {
      if (context.parentURL?.includes('/node_modules/tidelog/')) writeSync(1, specifier + '\\n');
      return next(specifier, context);
    }`,
  );
  const output = project.evaluate(`
    import { register } from 'node:module';
    register('./hooks.js', import.meta.url);
    await import('tidelog');`);
  const packages = output.match(/^(?!\.|node:)[^/\n]+/gm);
  assert.deepEqual([...new Set(packages)].sort(), ['rxjs', 'uuid', 'zod']);
}

/** Without the optional peers, a subpath either loads or says what to install. */
export function checkMissingPeers(project) {
  const failureOf = (code) =>
    project.evaluate(`try { ${code} } catch (error) { console.log(error.message); }`);
  for (const subpath of SUBPATHS) {
    const expected = subpath === 'tidelog/react' ? /npm install react/ : /^$|npm install /;
    assert.match(failureOf(`await import('${subpath}')`), expected);
  }
  assert.match(
    failureOf(`(await import('tidelog/devices/azure')).azureDevice()`),
    /npm install @azure\/storage-blob/,
  );
}

/** With the peers, every subpath type-checks under both resolutions, and loads. */
export function checkSubpaths(project) {
  const source = SUBPATHS.map((subpath, n) => `export * as m${n} from '${subpath}';`).join('\n');
  project.write('subpaths.ts', source);
  for (const resolution of [
    { module: 'nodenext', moduleResolution: 'nodenext' },
    { module: 'esnext', moduleResolution: 'bundler' },
  ]) {
    project.compile(['subpaths.ts'], { ...resolution, types: ['node'], noEmit: true });
  }
  project.evaluate(source);
}
