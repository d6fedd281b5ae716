import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { tempDirectory } from '../support/temp-directory.js';
import { HOST } from './wire.js';

const lacksOpenssl = spawnSync('openssl', ['version']).status !== 0 && !process.env.CI;
if (lacksOpenssl) console.warn('Skipping the TLS tests: openssl is not on PATH.');

/** `describe`, skipped without openssl except under CI. */
export const describeWithOpenssl = describe.skipIf(lacksOpenssl);

export function selfSigned(): { cert: Buffer; key: Buffer } {
  const cwd = tempDirectory();
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -keyout key -out cert ' +
    `-subj /CN=test -addext subjectAltName=IP:${HOST},DNS:localhost`;
  execFileSync('openssl', request.split(' '), { cwd, stdio: 'ignore' });
  return { cert: readFileSync(join(cwd, 'cert')), key: readFileSync(join(cwd, 'key')) };
}
