// Usage: node scripts/api.js [--check]
// Rewrites docs/api.txt from dist/, or with --check fails if that would change it.
// Either way, fails on what api-faults.js finds.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { faultsOf } from './api-faults.js';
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

for (const fault of faultsOf(api)) fail(fault);

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}
