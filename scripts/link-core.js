import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Joins the compiled modules of core into linked.js, which its two entry files re-export. V8 folds
 * a module's own constants and calls into the code that uses them, but looks up and checks an
 * imported one at each use.
 */
export async function linkCore(dist) {
  // Imported late, as it may have been installed a moment ago.
  const { rollup } = await import('rollup');
  const core = join(dist, 'core');
  const bundle = await rollup({
    input: [join(core, 'index.js'), join(core, 'internal.js')],
    external: (specifier) => /^[a-z@][^:]*$/.test(specifier),
    plugins: [{ name: 'keep-source-maps', load: withSourceMap }],
    onwarn(warning) {
      throw new Error(warning.message);
    },
  });
  for (const file of readdirSync(core, { recursive: true })) {
    if (/\.js(\.map)?$/.test(file)) rmSync(join(core, file));
  }
  await bundle.write({
    dir: core,
    manualChunks: (file) => (/core.(index|internal)\.js$/.test(file) ? undefined : 'linked'),
    chunkFileNames: '[name].js',
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    sourcemap: true,
    generatedCode: 'es2015',
  });
  await bundle.close();
}

function withSourceMap(file) {
  return { code: readFileSync(file, 'utf8'), map: readFileSync(`${file}.map`, 'utf8') };
}
