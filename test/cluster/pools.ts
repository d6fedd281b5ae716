import { type Pool, type PoolEvent, type PoolOptions, servePool } from 'tidelog/cluster';
import { onTestFinished } from 'vitest';
import { HOST } from '../server/wire.js';
import { collect } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { PARTITIONS } from './nodes.js';

/** Two workers on free loopback ports, until the current test ends. The first has partitions 0 and 1. */
export async function pooled(
  options: Partial<PoolOptions> = {},
): Promise<Pool & { path: string; events: PoolEvent[] }> {
  const { path = tempDirectory() } = options;
  const usual = { workers: 2, partitions: PARTITIONS, memorySize: '4 MiB' };
  const pool = await servePool({ ...usual, ...options, path, host: HOST, port: 0 });
  onTestFinished(() => pool.close());
  return { ...pool, path, events: collect(pool.events$) };
}

/** For `expect.poll`, where a process has to start. */
export const SLOW_POLL = { interval: 10, timeout: 30_000 };
