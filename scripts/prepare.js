// The package's `prepare` script, which is what builds it when it is installed from a git URL.
import { fileURLToPath } from 'node:url';
import { buildIfStale } from './build.js';

await buildIfStale(fileURLToPath(new URL('..', import.meta.url)));
