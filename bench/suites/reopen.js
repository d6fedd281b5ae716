import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { open } from '../contenders/tidelog.js';
import { foldSample } from '../data/checksum.js';
import { seededRandom } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

const THIS_FILE = fileURLToPath(import.meta.url);
const [CLOSED, KILLED] = ['after close()', 'after kill -9'];

export default {
  title: 'Reopening: a new process opens what another has loaded, with the files in the OS cache',
  keys: 3_000_000,
  rounds: 3,
  contenders: [CLOSED, KILLED],
  targets: [
    { measure: 'reopen ÷ load', of: CLOSED, below: 0.1 },
    { measure: 'reopen ÷ load', of: KILLED, below: 0.5 },
  ],

  async run(contender, { keys: count, directory }) {
    let loadMs;
    const loader = fork(THIS_FILE, [contender, count, directory]);
    await once(
      loader.on('message', (message) => (loadMs = message)),
      'close',
    );
    assert(loadMs, 'The load did not finish.');

    const started = performance.now();
    const store = await open(directory);
    const reopenMs = performance.now() - started;

    const checksum = await foldSample(0, count, (i) => store.get(keyOf(i)));
    const written = await foldSample(0, count, valuePool(seededRandom(1)));
    assert.equal(checksum, written, 'The store read other values.');
    await store.close();
    return {
      load: { value: loadMs, unit: 'ms' },
      reopen: { value: reopenMs, unit: 'ms', checksum },
      'reopen ÷ load': { value: reopenMs / loadMs, unit: '×' },
    };
  },
};

async function load(ending, count, directory) {
  const keys = Array.from({ length: Number(count) }, (_, i) => keyOf(i));
  const valueOf = valuePool(seededRandom(1));
  const store = await open(directory);
  globalThis.gc();
  const started = performance.now();
  for (let i = 0; i < keys.length; i++) store.setSync(keys[i], valueOf(i));
  await store.commit();
  const loadMs = performance.now() - started;
  if (ending === CLOSED) await store.close();
  process.send(loadMs, () => process.kill(process.pid, 'SIGKILL'));
}

if (process.argv[1] === THIS_FILE) await load(...process.argv.slice(2));
