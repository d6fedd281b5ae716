import { resolve } from 'node:path';
import { messageOf, type StoreEvent, TidelogError } from '../../core/index.js';
import type { ServeOptions, ServerEvent, TlsOptions } from '../../server/index.js';
import type { Command, Context } from '../command.js';
import { openDirectory } from '../directory.js';
import { UsageError } from '../failures.js';
import { untilStopped } from '../io.js';
import { createLog, type Log } from '../log.js';
import { readNamedFile } from '../settings/config-file.js';
import { camelCase, SERVE_OPTIONS, SERVE_SETTINGS, type Settings } from '../settings/table.js';

const DEFAULT_DIRECTORY = 'tidelog-data';

/** A server that is listening, whatever is behind it. */
interface Running {
  readonly host: string;
  readonly port: number;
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
  TIDELOG_PASSWORD=… tidelog serve --config tidelog.toml --host 0.0.0.0`,
  settings: SERVE_SETTINGS,
  logsWarnings: true,
  run: (given, _operands, warnings) =>
    untilStopped(given.io, async (stopped) => {
      const settings = { dir: resolve(DEFAULT_DIRECTORY), ...given.settings };
      const log = createLog(given.io, settings['log-level'], settings['log-format']);
      for (const warning of warnings) log('warn', warning);
      const options = await serveOptions(settings);
      const running = await start({ ...given, settings }, options, log).catch(inFlagTerms);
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
  const { settings, output } = context;
  // Loaded here, so that the other commands do not pay for it.
  const { serve } = await import('../../server/index.js');
  log('info', 'Opening the store', { dir: settings.dir });
  const store = await openDirectory(context, {
    create: true,
    commitInterval: undefined,
    compaction: undefined,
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

async function serveOptions(settings: Settings): Promise<ServeOptions> {
  const options = SERVE_OPTIONS.map((name) => [camelCase(name), settings[name]] as const);
  return { ...Object.fromEntries(options), tls: await tlsOptions(settings) };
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

function inFlagTerms(error: unknown): never {
  if (!(error instanceof TidelogError) || error.code !== 'INVALID_OPTIONS') throw error;
  throw new UsageError(error.message.replace('allowUnprotected', '--allow-unprotected'));
}

function logServerEvent(log: Log, event: ServerEvent): void {
  if (event.type === 'error') return log('error', 'Failure', { error: event.error.message });
  const { type, message: detail, ...fields } = { message: undefined, ...event };
  const isRoutine = 'reason' in event && ['client', 'network', 'shutdown'].includes(event.reason);
  const level = type === 'connect' || isRoutine ? 'debug' : 'warn';
  log(level, SERVER_MESSAGES[type], { ...fields, detail });
}

const SERVER_MESSAGES = {
  connect: 'Client connected',
  disconnect: 'Client disconnected',
  refuse: 'Client refused',
  authFailure: 'Wrong password',
};

function logStoreEvent(log: Log, event: StoreEvent): void {
  if (event.type === 'error') log('error', 'The store failed', { error: event.error.message });
  if (event.type !== 'discard' && event.type !== 'compact') return;
  const span = { from: event.from, until: event.until };
  if (event.type === 'discard') log('warn', 'Skipped damaged records', span);
  else log('debug', 'Compacted', span);
}
