// Builds all that the package ships. Tests need only the ES modules, which ready.js builds.
// npm installs from a git URL by running `npm install` in a clone, which runs this as `postprepare`.
// It is not `prepare`, because npm warns whoever installs a tarball that has such a script.
import { fileURLToPath } from 'node:url';
import { buildCommonJs } from './build-commonjs.js';
import { buildIfStale } from './build.js';

const root = fileURLToPath(new URL('..', import.meta.url));

await buildIfStale(root);
await buildCommonJs(root);
