// Usage: node scripts/ready.js [DIRECTORY…]
// Installs and builds whatever is missing, in the root and in each directory named, so that every
// npm script works alone on a fresh clone. Writes to stderr only: stdout belongs to what runs next.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildIfStale } from './build.js';
import { installIfMissing } from './install.js';

const root = fileURLToPath(new URL('..', import.meta.url));

try {
  // The root's own `postprepare` would build; a failure there would be reported as a failed install.
  installIfMissing(root, ['--ignore-scripts']);
  for (const directory of process.argv.slice(2)) installIfMissing(join(root, directory));
  await buildIfStale(root);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
