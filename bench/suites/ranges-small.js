import { putThenGet } from '../harness/pieces.js';

const [OURS, PEER] = ['tidelog/ranges', 'cacache'];

export default {
  title: 'Ranges: 4 KiB pieces, one at a time, with the files in the OS cache',
  keys: 10_000,
  rounds: 3,
  contenders: [OURS, PEER],
  targets: ['put', 'get'].map((measure) => ({ measure, of: OURS, over: PEER, atLeast: 5 })),
  run: putThenGet(4 * 1024),
};
