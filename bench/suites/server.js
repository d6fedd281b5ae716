import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { startRedis } from '../../scripts/redis.js';
import { HOST, load } from '../harness/redis-load.js';

const CONNECTIONS = 5000;
const DEPTH = 16;

export default {
  title:
    'Server: redis-benchmark, 50 clients, 100-byte values, a sync each second (Redis: appendonly)',
  keys: 200_000,
  rounds: 3,
  contenders: ['tidelog', 'redis'],
  targets: [
    ...['SET', 'GET'].flatMap((command) => [
      { measure: command, of: 'tidelog', over: 'redis', atLeast: 0.8 },
      { measure: `${command} ×${DEPTH}`, of: 'tidelog', over: 'redis', atLeast: 1 },
    ]),
    { measure: `${CONNECTIONS} connections`, of: 'tidelog', below: 100 },
  ],

  async run(contender, { keys, directory }) {
    const server = await (contender === 'redis'
      ? startRedis(directory, { appendonly: 'yes', appendfsync: 'everysec' })
      : startTidelog(directory));
    try {
      const figures = {};
      // Writes nearly every key, so that reads find them, and lets the compiler warm up.
      for (const command of ['SET', 'GET']) await load(server, command, keys, DEPTH, keys * 3);
      for (const depth of [1, DEPTH]) {
        for (const command of ['SET', 'GET']) {
          const name = depth === 1 ? command : `${command} ×${depth}`;
          const result = await load(
            server,
            command,
            keys,
            depth,
            Math.ceil(keys * (depth === 1 ? 0.5 : 5)),
          );
          figures[name] = { value: result.perSecond / 1000, unit: 'k/s' };
          figures[`${name} p99`] = { value: result.p99Ms, unit: 'ms' };
          figures[`${name} CPU`] = { value: result.cpuMicroseconds, unit: 'µs' };
        }
      }
      figures[`${CONNECTIONS} connections`] = { value: await holdMany(server), unit: 'MiB' };
      return figures;
    } finally {
      await server.stop();
    }
  },
};

async function startTidelog(directory) {
  const child = fork(new URL('../contenders/tidelog-server.js', import.meta.url), [directory]);
  const ended = once(child, 'exit');
  const failed = ended.then(() => Promise.reject(new Error('The server ended early.')));
  const [port] = await Promise.race([once(child, 'message'), failed]);
  return { port, pid: child.pid, stop: () => (child.disconnect(), ended) };
}

/** How much the server grows while that many connections, each answered once, stay open. */
async function holdMany({ port, pid }) {
  const before = residentMiB(pid);
  const sockets = [];
  async function openOne() {
    const socket = connect(port, HOST);
    sockets.push(socket);
    socket.write('PING\r\n');
    const [reply] = await once(socket, 'data');
    if (String(reply) !== '+PONG\r\n') throw new Error(`A connection was answered with ${reply}`);
  }
  try {
    while (sockets.length < CONNECTIONS) await Promise.all(Array.from({ length: 100 }, openOne));
    return residentMiB(pid) - before;
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}

function residentMiB(pid) {
  return /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
}
