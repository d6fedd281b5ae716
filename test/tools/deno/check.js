import { resolve } from 'node:path';
import { testProcesses } from '../support/process-suite.js';

// The lock on a store's directory reads /proc, which Deno grants only with --allow-all.
testProcesses(['node_modules/deno/deno', 'run', '--cached-only', '--allow-all'], {
  DENO_DIR: resolve('cache'),
  DENO_NO_UPDATE_CHECK: '1',
});
