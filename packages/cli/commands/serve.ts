import { resolve } from 'node:path';
import { readLayout } from '../../cluster/index.js';
import { messageOf } from '../../core/internal.js';
import {
  checkServeOptions,
  serve,
  type ServeOptions,
  type TlsOptions,
} from '../../server/index.js';
import type { Command, Context } from '../context/command.js';
import { openStore } from '../context/directory.js';
import { rethrowForCli } from '../context/library-errors.js';
import { UsageError } from '../io/failures.js';
import { createLog, type Log } from '../io/log.js';
import { logPoolEvent, logServerEvent, logStoreEvent } from '../io/log-events.js';
import { untilStopped } from '../io/process.js';
import { readNamedFile } from '../settings/files.js';
import {
  camelCase,
  POOL_OPTIONS,
  SERVE_OPTIONS,
  SERVE_SETTINGS,
  type SettingName,
  type Settings,
} from '../settings/table.js';
import { startClusterNode, wantsCluster } from './serve-nats.js';

const DEFAULT_DIRECTORY = 'tidelog-data';

/** A listening server: a single process, a pool of workers or a cluster's node. */
interface Running {
  readonly host: string;
  readonly port: number;
  /** Logs any further details, after the "Listening" entry. */
  readonly announce?: () => void;
  /** Answers what it has received, commits, and frees the directory. */
  stop(): Promise<void>;
}

/** `tidelog serve` */
export const serveCommand: Command = {
  usage: 'serve',
  summary: 'serve a store over the Redis protocol',
  details: `Without --dir, the store is ./${DEFAULT_DIRECTORY}. Logs go to stdout. SIGTERM or Ctrl-C
finishes what is under way, commits and exits with 0.

  tidelog serve --dir ./data --fsync always
  tidelog serve --dir ./data --workers 4
  tidelog serve --dir ./tiers --nats nats://127.0.0.1:4222
  TIDELOG_PASSWORD=… tidelog serve --config tidelog.toml --host 0.0.0.0`,
  settings: SERVE_SETTINGS,
  logsWarnings: true,
  run: (given, _operands, warnings) =>
    untilStopped(given.io, async (stopped) => {
      const settings = { dir: resolve(DEFAULT_DIRECTORY), ...given.settings };
      const log = createLog(given.io, settings['log-level'], settings['log-format']);
      for (const warning of warnings) log('warn', warning);
      const options = await serveOptions(settings);
      const running = await start({ ...given, settings }, options, log).catch(rethrowForCli);
      const { host, port } = running;
      const { fsync = 'everysec', tls, password } = options;
      const guards = { tls: tls !== undefined, auth: password !== undefined };
      log('info', 'Listening', {
        host,
        port,
        dir: settings.dir,
        fsync,
        ...guards,
        pid: process.pid,
      });
      running.announce?.();
      if (options.allowUnprotected && !password) {
        log('warn', 'Anyone who can reach this address can read and change the store');
      }
      log('info', 'Stopping', { signal: await stopped });
      await running.stop().catch((error: unknown) => {
        log('error', 'The last writes were not committed', { error: messageOf(error) });
        throw error;
      });
      log('info', 'Stopped');
    }),
};

async function start(context: Context, options: ServeOptions, log: Log): Promise<Running> {
  const { settings } = context;
  // Validate first, so that bad options neither create a directory nor wait for a long recovery.
  await checkServeOptions(options);
  if (wantsCluster(settings)) return startClusterNode(settings, options, log);
  log('info', 'Opening the store', { dir: settings.dir });
  const layout = await readLayout(settings.dir!);
  const wantsWorkers = POOL_OPTIONS.some((name) => settings[name] !== undefined);
  if (!wantsWorkers && !layout?.isPartitioned) return startSingleProcess(context, options, log);
  const pool = await startPool(context, options, log);
  const { workers = 1 } = settings;
  const advice = 'Export the directory, and import that with --partitions.';
  if (layout?.isPartitioned === false) {
    log('warn', 'The directory has no partitions, so one worker owns every key', { advice });
  } else if (workers > pool.partitions) {
    const fields = { workers, partitions: pool.partitions, advice };
    log('warn', 'There are more workers than partitions, so some own no keys', fields);
  }
  return pool;
}

async function startPool({ settings }: Context, options: ServeOptions, log: Log) {
  const { servePool } = await import('../../cluster/entry.js');
  const storeSettings = [
    'memory-size',
    'read-cache-size',
    'max-log-size',
    'on-corruption',
  ] as const;
  const more = optionsNamed([...POOL_OPTIONS, ...storeSettings], settings);
  const pool = await servePool({ ...options, ...more, path: settings.dir! });
  pool.events$.subscribe((event) => logPoolEvent(log, event));
  function announce(): void {
    for (const each of pool.workers()) logPoolEvent(log, { type: 'workerReady', ...each });
  }
  const { host, port, partitions } = pool;
  return { host, port, partitions, announce, stop: () => pool.close() };
}

async function startSingleProcess(
  context: Context,
  options: ServeOptions,
  log: Log,
): Promise<Running> {
  const { settings, output } = context;
  const store = await openStore(context, {
    path: settings.dir,
    memorySize: settings['memory-size'],
    readCacheSize: settings['read-cache-size'],
    maxLogSize: settings['max-log-size'],
  });
  await output.finish();
  store.events$.subscribe((event) => logStoreEvent(log, event));
  const server = await serve(store, options).catch(async (error: unknown) => {
    await store.close();
    throw error;
  });
  server.events$.subscribe((event) => logServerEvent(log, event));
  const { host, port } = server;
  return { host, port, stop: () => server.close().finally(() => store.close()) };
}

const optionsNamed = (names: readonly SettingName[], settings: Settings): object =>
  Object.fromEntries(names.map((name) => [camelCase(name), settings[name]]));

async function serveOptions(settings: Settings): Promise<ServeOptions> {
  return { ...optionsNamed(SERVE_OPTIONS, settings), tls: await tlsOptions(settings) };
}

async function tlsOptions(settings: Settings): Promise<TlsOptions | undefined> {
  const { 'tls-cert': cert, 'tls-key': key } = settings;
  const { 'tls-client-ca': ca, 'tls-passphrase': passphrase } = settings;
  if ((cert ?? key ?? ca ?? passphrase) === undefined) return undefined;
  if (!cert || !key) throw new UsageError('TLS needs both --tls-cert and --tls-key.');
  return {
    cert: await readNamedFile(cert, 'tls-cert'),
    key: await readNamedFile(key, 'tls-key'),
    ca: ca && (await readNamedFile(ca, 'tls-client-ca')),
    passphrase,
  };
}
