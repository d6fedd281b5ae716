import { servePool } from '../../dist/cluster/entry.js';
import { HOST, load } from '../harness/redis-load.js';

const DEPTH = 16;
/** Enough for one partition to hold a worker's keys, as it must with a cluster client's tags. */
const memorySize = '1 GiB';
const MEASURES = ['SET', 'GET', `SET ×${DEPTH}`, `GET ×${DEPTH}`];

const SETUPS = {
  'one-worker': { workers: 1, isCluster: false },
  'two-plain': { workers: 2, isCluster: false },
  'two-cluster': { workers: 2, isCluster: true },
};

export default {
  title:
    'Workers: redis-benchmark on the same cores, 50 plain or cluster clients, 100-byte values, 16 partitions',
  keys: 200_000,
  rounds: 3,
  contenders: Object.keys(SETUPS),
  targets: MEASURES.flatMap((name) => [name, `${name} per CPU second`]).flatMap((measure) => [
    { measure, of: 'two-plain', over: 'one-worker' },
    { measure, of: 'two-cluster', over: 'one-worker' },
  ]),

  async run(contender, { keys, directory }) {
    const { workers, isCluster } = SETUPS[contender];
    const pool = await servePool({ path: directory, workers, memorySize, host: HOST, port: 0 });
    try {
      const pids = [process.pid, ...pool.workers().map(({ pid }) => pid)];
      // redis-benchmark takes the port that it is given for that node's own.
      const server = { port: isCluster ? pool.workers()[0].port : pool.port, pids, isCluster };
      // As a cluster client it draws from the whole range for each node, under one tag.
      const range = isCluster ? Math.ceil(keys / workers) : keys;
      const figures = {};
      for (const command of ['SET', 'GET']) await load(server, command, range, DEPTH, keys * 3);
      for (const name of MEASURES) {
        const [command, isPipelined] = name.split(' ');
        const [depth, requests] = isPipelined ? [DEPTH, keys * 10] : [1, keys * 2];
        const result = await load(server, command, range, depth, requests);
        figures[name] = { value: result.perSecond / 1000, unit: 'k/s' };
        figures[`${name} per CPU second`] = { value: 1000 / result.cpuMicroseconds, unit: 'k/s' };
      }
      return figures;
    } finally {
      await pool.close();
    }
  },
};
