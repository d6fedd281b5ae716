import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Joins the compiled modules of core into its index.js. V8 folds a module's own constants and calls
 * into the code that uses them, but looks up and checks an imported one at each use.
 */
export async function linkCore(dist) {
  // Imported late, as it may have been installed a moment ago.
  const { rollup } = await import('rollup');
  const core = join(dist, 'core');
  const index = join(core, 'index.js');
  const bundle = await rollup({
    input: index,
    external: (specifier) => /^[a-z@][^:]*$/.test(specifier),
    plugins: [{ name: 'keep-source-maps', load: withSourceMap }],
    onwarn(warning) {
      throw new Error(warning.message);
    },
  });
  for (const file of readdirSync(core, { recursive: true })) {
    if (/\.js(\.map)?$/.test(file)) rmSync(join(core, file));
  }
  await bundle.write({ file: index, sourcemap: true, generatedCode: 'es2015' });
  await bundle.close();
}

function withSourceMap(file) {
  return { code: readFileSync(file, 'utf8'), map: readFileSync(`${file}.map`, 'utf8') };
}
