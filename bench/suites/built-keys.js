import { runByKey } from '../harness/by-key.js';

/** 16 bytes, like the other suites' keys. */
const buildKey = (number) => `customer:${1_000_000 + number}`;

export default {
  title: 'The same calls, with each key built at the call from a template, for counters too',
  keys: 1_000_000,
  rounds: 3,
  contenders: ['tidelog', 'Map'],
  targets: ['load', 'reads', 'mixed', 'increments'].map((measure) => ({
    measure,
    of: 'tidelog',
    over: 'Map',
    atLeast: 1,
  })),

  run: runByKey({ stringKeys: (numbers) => (i) => buildKey(numbers[i]), counterKey: buildKey }),
};
