import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, posix, relative, sep } from 'node:path';

/**
 * Makes dist/commonjs from the ES modules in dist, for loaders that cannot `require` those: Jest,
 * and Node before 20.19. It has an entry for each `require` condition in package.json. The entries
 * are named after their subpaths, so that one `typesVersions` pattern finds all their declarations
 * for a TypeScript that ignores `exports`, as it does under ts-jest.
 */
export async function buildCommonJs(root) {
  // Imported late, as it may have been installed a moment ago.
  const { rollup } = await import('rollup');
  const output = join(root, 'dist/commonjs');
  const entries = entriesOf(root);
  const bundle = await rollup({
    input: Object.fromEntries(entries.map(({ name, module }) => [name, join(root, module)])),
    external: (specifier) => specifier !== 'uuid' && /^(node:|[a-z@][^:]*$)/.test(specifier),
    plugins: [includeUuid(root), keepModuleUrls(output)],
    onwarn(warning) {
      throw new Error(warning.message);
    },
  });
  rmSync(output, { recursive: true, force: true });
  await bundle.write({
    dir: output,
    format: 'cjs',
    entryFileNames: '[name].cjs',
    chunkFileNames: 'chunk-[hash].cjs',
    // Jest refuses `import()` in CommonJS.
    dynamicImportInCjs: false,
    esModule: true,
    generatedCode: 'es2015',
  });
  await bundle.close();

  for (const { name, module } of entries) {
    const path = posix.relative(posix.dirname(`dist/commonjs/${name}`), module);
    writeFileSync(join(output, `${name}.d.cts`), `export * from '${path}';\n`);
  }
}

function entriesOf(root) {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  return Object.entries(exports)
    .filter(([, { require }]) => require)
    .map(([subpath, entry]) => ({ name: subpath.slice(2) || 'index', module: entry.default }));
}

/** uuid has no CommonJS build, so the functions in use are included, with its licence. */
function includeUuid(root) {
  const main = createRequire(join(root, 'package.json')).resolve('uuid');
  const licence = readFileSync(join(dirname(main), '../LICENSE.md'), 'utf8');
  const isUuid = (file) => file.startsWith(dirname(main));
  return {
    name: 'include-uuid',
    resolveId: (specifier) => (specifier === 'uuid' ? main : null),
    transform: (code, file) => (isUuid(file) ? { code, moduleSideEffects: false } : null),
    banner: ({ moduleIds }) =>
      moduleIds.some(isUuid) ? `/*! Includes parts of uuid.\n\n${licence}*/` : '',
  };
}

/** `import.meta.url` stays that of the ES module, so that a cluster finds its worker's file. */
function keepModuleUrls(output) {
  return {
    name: 'keep-module-urls',
    resolveImportMeta(property, { chunkId, moduleId }) {
      if (property !== 'url') return null;
      const directory = dirname(join(output, chunkId));
      const path = JSON.stringify(relative(directory, moduleId).replaceAll(sep, '/'));
      return `require('node:url').pathToFileURL(require('node:path').join(__dirname, ${path})).href`;
    },
  };
}
