// Usage: node scripts/api.js [--check]
// Rewrites docs/api.txt from dist/, or with --check fails if that would change it.
// Either way, fails on an export that has no doc comment.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { listApi } from './api-listing.js';
import { readPublicApi } from './public-api.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const file = join(root, 'docs/api.txt');
const { check } = parseArgs({ options: { check: { type: 'boolean' } } }).values;

const api = readPublicApi(root);
const listing = await listApi(api);

if (!check) {
  writeFileSync(file, listing);
} else if (readFileSync(file, 'utf8') !== listing) {
  spawnSync('diff', ['-u', file, '-'], { input: listing, stdio: ['pipe', 2, 2] });
  fail('The public API differs from docs/api.txt. If that is meant, run `npm run api`.');
}

for (const { path, exports } of api.subpaths) {
  for (const { name, symbol } of exports) {
    if (symbol.getDocumentationComment().length === 0)
      fail(`${name} of ${path} needs a doc comment.`);
  }
}

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}
