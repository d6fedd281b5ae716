import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

const STORE = "export { open } from 'tidelog';";
const APPS = {
  'the store': STORE,
  'the store and every React hook': `${STORE} export * from 'tidelog/react';`,
  'a shared store and every React hook':
    "export { openShared } from 'tidelog/shared'; export * from 'tidelog/react';",
};

export default {
  title: 'What tidelog adds to a page, bundled by esbuild, with RxJS and zod but without React',
  rounds: 1,
  contenders: Object.keys(APPS),
  targets: [{ measure: 'gzipped', of: 'the store and every React hook', below: 100 }],

  async run(app) {
    const { outputFiles } = await build({
      stdin: { contents: APPS[app], resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
      bundle: true,
      minify: true,
      format: 'esm',
      external: ['react'],
      write: false,
    });
    const code = outputFiles[0].contents;
    return {
      minified: { value: code.length / 1000, unit: 'kB' },
      gzipped: { value: gzipSync(code).length / 1000, unit: 'kB' },
    };
  },
};
