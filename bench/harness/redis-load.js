import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';

export const HOST = '127.0.0.1';

/** Runs redis-benchmark with 50 clients and 100-byte values. The CPU time is that of all `pids`. */
export async function load({ port, pid, pids = [pid], isCluster }, command, keys, depth, requests) {
  const flags = { h: HOST, p: port, t: command, c: 50, d: 100, r: keys, P: depth, n: requests };
  const args = Object.entries(flags).flatMap(([name, value]) => [`-${name}`, String(value)]);
  if (isCluster) args.push('--cluster');
  const cpuSoFar = () => pids.reduce((sum, each) => sum + cpuSeconds(each), 0);
  const cpuBefore = cpuSoFar();
  const { stdout } = await promisify(execFile)('redis-benchmark', [...args, '--csv'], {
    timeout: 300_000,
  });
  const [names, values] = stdout
    .trim()
    .split('\n')
    .slice(-2)
    .map((line) => JSON.parse(`[${line}]`));
  return {
    perSecond: Number(values[names.indexOf('rps')]),
    p99Ms: Number(values[names.indexOf('p99_latency_ms')]),
    cpuMicroseconds: ((cpuSoFar() - cpuBefore) * 1e6) / requests,
  };
}

/** User and system time of all its threads. Linux counts them in hundredths of a second. */
function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}
