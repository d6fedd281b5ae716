import { runByKey } from '../harness/by-key.js';
import { keyOf } from '../data/records.js';

const TIMES_LMDB = { load: 3, reads: 2, mixed: 3, increments: 6 };

export default {
  title: 'Single calls, given the same string objects each time. Counters have integer keys',
  keys: 1_000_000,
  rounds: 3,
  contenders: [
    'tidelog',
    'tidelog/await',
    'Map',
    'bare log',
    'lmdb',
    'better-sqlite3',
    'classic-level',
  ],
  targets: Object.entries(TIMES_LMDB).flatMap(([measure, atLeast]) => [
    { measure, of: 'tidelog', over: 'lmdb', atLeast },
    ...['better-sqlite3', 'classic-level'].map((over) => ({
      measure,
      of: 'tidelog',
      over,
      atLeast: Math.min(3, atLeast),
    })),
    { measure, of: 'tidelog', over: 'Map' },
    { measure, of: 'bare log', over: 'Map' },
    { measure, of: 'tidelog/await', over: 'lmdb' },
    { measure, of: 'tidelog/await', over: 'tidelog', atLeast: 0.5 },
  ]),

  run: runByKey({
    stringKeys(numbers) {
      const keys = Array.from(numbers, keyOf);
      return (i) => keys[i];
    },
    counterKey: (number) => number,
  }),
};
