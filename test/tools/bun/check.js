import { testProcesses } from '../support/process-suite.js';

// DO_NOT_TRACK turns off Bun's crash reports.
testProcesses(['node_modules/.bin/bun', '--no-install'], { DO_NOT_TRACK: '1' });
