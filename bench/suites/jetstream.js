import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort } from '../../scripts/redis.js';
import { HOST, load } from '../harness/redis-load.js';

const BIN = fileURLToPath(new URL('../../dist/cli/bin.js', import.meta.url));
const DEPTH = 16;
const MEASURES = [`SET ×${DEPTH}`, `GET ×${DEPTH}`];
const NATS_SERVERS = { directory: 0, 'nats-1': 1, 'nats-3': 3 };

export default {
  title:
    'JetStream: one node, 16 partitions, everysec, redis-benchmark with 50 clients, and 1 or 3 NATS servers on the same cores',
  keys: 200_000,
  rounds: 3,
  contenders: Object.keys(NATS_SERVERS),
  targets: MEASURES.flatMap((measure) => [
    { measure, of: 'nats-3', over: 'directory', atLeast: 0.5 },
    { measure, of: 'nats-1', over: 'directory' },
  ]),

  async run(contender, { keys, directory }) {
    const children = [];
    /** Resolves once the program prints a match. */
    function start(program, args, ready) {
      // Debian keeps nats-server off the path of all but root.
      const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
      const child = spawn(program, args, { env });
      const ended = once(child, 'close');
      children.push({ child, ended });
      let log = '';
      return new Promise((resolve, reject) => {
        const hear = (text) => ready.test((log = log.slice(-4096) + text)) && resolve(child);
        for (const stream of [child.stdout, child.stderr]) stream.on('data', hear);
        ended.then(() => reject(new Error(`${program} ended early.\n${log}`)), reject);
      });
    }
    try {
      const urls = await startNats(NATS_SERVERS[contender], directory, start);
      const port = await freePort();
      const flags = ['--dir', join(directory, 'node'), '--port', port, '--worker-port', 0];
      const backing = urls.length > 0 ? ['--nats', urls.join()] : ['--workers', 1];
      const args = [BIN, 'serve', ...flags, '--partitions', 16, ...backing].map(String);
      await start(process.execPath, args, /Listening/);
      return await measure({ port, pids: [] }, keys);
    } finally {
      for (const { child, ended } of children.reverse()) {
        child.kill();
        await ended.catch(() => {});
      }
    }
  },
};

async function startNats(count, directory, start) {
  const ports = new Set();
  while (ports.size < 2 * count) ports.add(await freePort());
  const urls = [...ports].map((port) => `nats://${HOST}:${port}`);
  const routes = urls.splice(count);
  for (const [i, url] of urls.entries()) {
    const own = ['-js', '-n', `n${i}`, '-a', HOST, '-p', new URL(url).port];
    const others = routes.filter((route) => route !== routes[i]).join();
    const cluster = ['--cluster_name', 'bench', '--cluster', routes[i], '--routes', others];
    const flags = [...own, '-sd', join(directory, `nats-${i}`), ...(others ? cluster : [])];
    await start('nats-server', flags, /Server is ready/);
  }
  return urls;
}

async function measure(server, keys) {
  const figures = {};
  for (const command of ['SET', 'GET']) await load(server, command, keys, DEPTH, keys * 3);
  for (const name of MEASURES) {
    const { perSecond, p99Ms } = await load(server, name.split(' ')[0], keys, DEPTH, keys * 10);
    figures[name] = { value: perSecond / 1000, unit: 'k/s' };
    figures[`${name} p99`] = { value: p99Ms, unit: 'ms' };
  }
  return figures;
}
