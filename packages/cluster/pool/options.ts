import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { TidelogError } from '../../core/index.js';
import { check } from '../../core/internal.js';
import { SERVE_SHAPE, settingsOf } from '../../server/index.js';
import { MAX_PARTITIONS } from '../directory/layout.js';
import { STORE_SHAPE } from '../directory/store-options.js';
import type { PoolOptions } from './api.js';

/** Limited because each worker is a process, with a link to every other. */
const MAX_WORKERS = 256;
const MAX_PORT = 65_535;
const DEFAULT_WORKER_TIMEOUT_MS = 20_000;
/** A shorter timeout would kill workers that are only busy. */
const MIN_WORKER_TIMEOUT_MS = 1000;

const upTo = (max: number) =>
  check.numberSetting(
    `a whole number from 1 to ${max}`,
    (n) => Number.isInteger(n) && n >= 1 && n <= max,
  );

const shape = {
  ...SERVE_SHAPE,
  ...STORE_SHAPE,
  path: check.pathSetting,
  partitions: upTo(MAX_PARTITIONS),
  workers: upTo(MAX_WORKERS),
  clientsPerWorker: SERVE_SHAPE.maxClients,
  workerGrowth: upTo(MAX_WORKERS),
  maxWorkers: upTo(MAX_WORKERS),
  workerPort: SERVE_SHAPE.port,
  workerTimeout: SERVE_SHAPE.idleTimeout,
  announceHost: check.custom<string>(
    'a host name or an address, with no port',
    (given) =>
      typeof given === 'string' && /^([\w.-]+|[\da-f.]*:[\da-f]*:[\da-f:.]*)$/i.test(given),
  ),
};

const invalid = (message: string): TidelogError => new TidelogError('INVALID_OPTIONS', message);

const only = (names: object, given: object): object =>
  Object.fromEntries(Object.entries(given).filter(([name]) => name in names));

/** Checked options, with their defaults. */
export type PoolSettings = ReturnType<typeof poolSettingsOf>;

/** Checks the options and fills in the defaults. */
export function poolSettingsOf(options: PoolOptions) {
  const given = check.checkOptions('the pool', shape, options);
  if (given.path === undefined) throw invalid('Give the directory to serve as path.');
  const serve = settingsOf(only(SERVE_SHAPE, given));
  const { workers = 1, workerGrowth = 1, clientsPerWorker = serve.maxClients } = given;
  const { maxWorkers = Math.max(workers, Math.min(availableParallelism(), MAX_WORKERS)) } = given;
  const { workerPort = serve.port && serve.port + 1 } = given;
  if (maxWorkers < workers) throw invalid('maxWorkers must be at least workers.');
  const workerTimeoutMs = (given.workerTimeout ?? DEFAULT_WORKER_TIMEOUT_MS) || Infinity;
  if (workerTimeoutMs < MIN_WORKER_TIMEOUT_MS) throw invalid('workerTimeout must be at least 1 s.');
  const lastPort = workerPort + maxWorkers - 1;
  if (
    workerPort > 0 &&
    (lastPort > MAX_PORT || (serve.port >= workerPort && serve.port <= lastPort))
  ) {
    throw invalid(
      `The workers cannot have ports ${workerPort} to ${lastPort}. Set another workerPort.`,
    );
  }
  return {
    path: resolve(given.path),
    partitions: given.partitions,
    announceHost: given.announceHost,
    serve,
    store: only(STORE_SHAPE, given),
    ...{ workers, workerGrowth, clientsPerWorker, maxWorkers, workerPort, workerTimeoutMs },
  };
}
