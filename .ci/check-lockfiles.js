// A download address in a lockfile ties every clone to the registry of whoever wrote it.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

const listing = execFileSync('git', ['ls-files', '*package-lock.json'], { encoding: 'utf8' });

for (const file of listing.split('\n').filter(Boolean)) {
  const { packages } = JSON.parse(readFileSync(file, 'utf8'));
  if (Object.values(packages).some(({ resolved = '' }) => /^https?:/.test(resolved))) {
    console.error(
      `${file} names a registry. In its directory, run:\n` +
        '  npm install --package-lock-only --omit-lockfile-registry-resolved',
    );
    process.exitCode = 1;
  }
}
