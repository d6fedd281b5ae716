import { fileDevice } from '../../dist/devices/index.js';
import { openRangeCache } from '../../dist/ranges/index.js';
import { seededRandom, uniformPicks } from '../data/random.js';
import { timePieces } from '../harness/pieces.js';

const [FEW, MANY] = ['1% of the pieces', 'all the pieces'];
const PIECE_BYTES = 256;
const CALLS = 30_000;

export default {
  title: `Ranges: random calls among many ${PIECE_BYTES}-byte pieces of one name, after a reopen`,
  keys: 100_000,
  rounds: 3,
  contenders: [FEW, MANY],
  targets: [
    ...['put', 'get'].map((measure) => ({ measure, of: MANY, over: FEW, atLeast: 0.5 })),
    { measure: 'cached data read by the reopen', of: MANY, below: 0.001 },
  ],

  async run(contender, { keys, directory }) {
    const count = contender === MANY ? keys : Math.ceil(keys / 100);
    const bytes = new Uint8Array(PIECE_BYTES).fill(1);
    const picks = uniformPicks(CALLS, count, seededRandom(1));
    const device = fileDevice(directory);
    let cache = await openRangeCache({ device });
    // The gaps keep collection from merging them.
    const put = (piece) => cache.put('file', 2 * piece * PIECE_BYTES, bytes);
    const get = (i) => cache.get('file', 2 * picks[i] * PIECE_BYTES, PIECE_BYTES);
    // Both make as many calls first, so that neither runs on colder code.
    for (let i = 0; i < keys; i++) await put(i % count);
    await cache.close();

    let readBytes = 0;
    const { read } = device;
    device.read = (name, position, into) => {
      if (name.startsWith('pieces')) readBytes += into.length;
      return read(name, position, into);
    };
    cache = await openRangeCache({ device });
    device.read = read;
    const figures = {
      get: await timePieces({ awaited: true }, CALLS, get),
      put: await timePieces({ awaited: true }, CALLS, (i) => put(picks[i])),
      'cached data read by the reopen': { value: readBytes / (count * PIECE_BYTES), unit: '×' },
    };
    await cache.close();
    return figures;
  },
};
