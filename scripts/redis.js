// Runs a real Redis on loopback, for the tests and the benchmark.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** Whether the server and its tools are on PATH. */
export const HAS_REDIS = ['redis-server', 'redis-cli', 'redis-benchmark'].every(
  (program) => spawnSync(program, ['--version']).status === 0,
);

/** What to say when they are not. */
export const NO_REDIS =
  'Redis is not on PATH. Install it, as with: apt-get install redis-server redis-tools';

/** A port on loopback that was free a moment ago. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a server that keeps its files in `directory`, with settings such as `{ appendonly: 'yes' }`. */
export async function startRedis(directory, settings = {}) {
  if (!HAS_REDIS) throw new Error(NO_REDIS);
  const port = await freePort();
  const all = { save: '', ...settings, bind: '127.0.0.1', port, dir: directory };
  const flags = Object.entries(all).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const child = spawn('redis-server', flags, { stdio: ['ignore', 'pipe', 'inherit'] });
  const ended = once(child, 'close');
  let log = '';
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => (log += text).includes('Ready to accept') && resolve());
    ended.then(() => reject(new Error(`redis-server ended before it was ready.\n${log}`)), reject);
  });
  return {
    port,
    pid: child.pid,
    async stop() {
      child.kill('SIGKILL');
      await ended;
    },
  };
}
