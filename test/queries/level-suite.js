// Runs abstract-level's own tests on TidelogLevel, in the directory given. They print TAP.
import { join } from 'node:path';
import suite from 'abstract-level/test/index.js';
import test from 'tape';
import { TidelogLevel } from 'tidelog/level';

let databases = 0;

suite({
  test,
  factory: (options) => new TidelogLevel(join(process.argv[2], String(++databases)), options),
});
