import { putThenGet } from '../harness/pieces.js';

const [OURS, FILE] = ['tidelog/ranges', 'one file'];

export default {
  title: 'Ranges: 64 KiB pieces beside writeSync and readSync, with the files in the OS cache',
  keys: 8000,
  rounds: 3,
  contenders: [OURS, FILE],
  targets: [
    { measure: 'put', of: OURS, over: FILE, atLeast: 0.7 },
    { measure: 'get', of: OURS, over: FILE, atLeast: 0.5 },
  ],
  run: putThenGet(64 * 1024),
};
