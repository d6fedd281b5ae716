// The table of settings. Each row is a flag, a TIDELOG_* variable and a name in the config file.

import { Option } from 'commander';
import { MAX_PARTITIONS } from '../../cluster/index.js';
import { LEVELS } from '../io/log.js';
import {
  choice,
  duration,
  type Kind,
  orNever,
  path,
  secret,
  size,
  text,
  toggle,
  whole,
} from './kinds.js';
import { NATS } from './nats.js';

const row = <T>(kind: Kind<T>, help: string) => ({ kind, help });
const count = whole(1, 2 ** 24);
const workers = whole(1, 256);
const buffer = size(1, 256);

const STORE = {
  dir: row(path('directory'), "the store's directory"),
  'memory-size': row(size(16), "memory for the log's pages (default: 256 MiB, or 32 MiB to read)"),
  'on-corruption': row(choice('fail', 'discard'), 'discard skips damaged records (default: fail)'),
};

const SERVED_STORE = {
  'read-cache-size': row(size(0), 'more memory, for records read from the disk (default: 0)'),
  'max-log-size': row(size(4), 'be a cache: drop old keys to stay near this size'),
};

/** Each of these is the option of `serve()` with the same name in camel case. */
const SERVER = {
  port: row(whole(0, 65_535), 'the port; 0 takes a free one (default: 6380)'),
  host: row(text('address'), 'the address to listen on (default: 127.0.0.1)'),
  fsync: row(choice('always', 'everysec'), 'always replies after the commit (default: everysec)'),
  password: row(
    secret('text'),
    'the password; other users can see a flag, so prefer TIDELOG_PASSWORD',
  ),
  'allow-unprotected': row(toggle, 'listen beyond loopback with no password'),
};

/** These too are options of `serve()`. */
const LIMITS = {
  'max-clients': row(count, 'connections at once (default: 10000)'),
  backlog: row(count, 'connections waiting to be accepted (default: 511)'),
  'max-request-size': row(buffer, 'one request or transaction (default: 64 MiB)'),
  'max-request-size-before-auth': row(buffer, 'one request before AUTH (default: 16 KiB)'),
  'max-arguments': row(count, 'arguments in one request (default: 1048576)'),
  'max-queued-commands': row(count, 'commands in one MULTI (default: 100000)'),
  'max-subscriptions': row(count, "one client's channels, or watched keys (default: 100000)"),
  'max-reply-size': row(buffer, 'one reply (default: 256 MiB)'),
  'max-output-buffer': row(buffer, "one client's unsent output (default: 32 MiB)"),
  'idle-timeout': row(orNever(duration), 'drop a client that is silent this long (default: never)'),
  'auth-timeout': row(duration, 'time for TLS, and for the password (default: 10s)'),
  'close-timeout': row(duration, 'time to take the last replies at a stop (default: 5s)'),
};

/** Each of these is the option of `servePool()` with the same name in camel case. */
const POOL = {
  partitions: row(whole(1, MAX_PARTITIONS), 'split a new directory, for good (with workers: 16)'),
  workers: row(workers, 'processes that share the partitions (default: 1)'),
  'clients-per-worker': row(count, 'connections that fill a worker (default: max-clients)'),
  'worker-growth': row(workers, 'how many more start when all are full (default: 1)'),
  'max-workers': row(workers, 'the most (default: workers, or the cores if more)'),
  'worker-timeout': row(orNever(duration), 'replace a worker that hangs this long (default: 20s)'),
  'worker-port': row(whole(0, 65_535), "the first worker's own port (default: port + 1)"),
  'announce-host': row(text('host'), 'the host that cluster clients are sent to (default: host)'),
};

const TLS = {
  'tls-cert': row(path('file'), 'serve TLS with this PEM certificate'),
  'tls-key': row(path('file'), "the certificate's key"),
  'tls-passphrase': row(secret('text'), 'for an encrypted key'),
  'tls-client-ca': row(path('file'), 'accept only clients with a certificate that this signed'),
};

const LOGS = {
  'log-level': row(choice(...LEVELS), 'the least that is logged (default: info)'),
  'log-format': row(choice('auto', 'text', 'json'), 'auto is text on a terminal, and else JSON'),
};

const CLIENT = {
  url: row(secret('url'), 'a server, such as redis://127.0.0.1:6380'),
  'tls-ca': row(path('file'), "the PEM certificate that signed a rediss:// server's"),
};

/** Every setting. Defaults are those of `open()` and `serve()`, which apply them. */
export const SETTINGS = {
  ...STORE,
  ...SERVED_STORE,
  ...SERVER,
  ...POOL,
  ...NATS,
  ...LIMITS,
  ...TLS,
  ...LOGS,
  ...CLIENT,
};

/** A flag's name without its dashes. */
export type SettingName = keyof typeof SETTINGS;

/** Checked values: sizes in bytes, times in milliseconds, and paths absolute. */
export type Settings = {
  readonly [Name in SettingName]?: ReturnType<(typeof SETTINGS)[Name]['kind']['parse']>;
};

const namesOf = (group: object): SettingName[] => Object.keys(group) as SettingName[];

/** The name of every setting. A config file may hold any; each command reads those that it uses. */
export const SETTING_NAMES = namesOf(SETTINGS);
/** The settings of a command that opens a --dir. */
export const STORE_SETTINGS = namesOf(STORE);
/** The settings of a command that takes --url. */
export const REMOTE_SETTINGS: SettingName[] = [...namesOf(CLIENT), 'password'];
/** The settings of `tidelog serve`. */
export const SERVE_SETTINGS = SETTING_NAMES.filter((name) => !(name in CLIENT));
/** The settings that are passed unchanged to `serve()`. */
export const SERVE_OPTIONS = namesOf({ ...SERVER, ...LIMITS });
/** The settings that are passed unchanged to `servePool()`. Any of them starts a pool. */
export const POOL_OPTIONS = namesOf(POOL);

/** Converts `memory-size` to `memorySize`. */
export const camelCase = (name: string): string =>
  name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());

/** The commander option for a setting. */
export function optionFor(name: SettingName): Option {
  const { kind, help } = SETTINGS[name];
  const option = new Option(
    kind.placeholder ? `--${name} <${kind.placeholder}>` : `--${name}`,
    help,
  );
  const heading = Object.entries({
    'Workers:': POOL,
    'Cluster:': NATS,
    'Limits:': LIMITS,
    'TLS:': TLS,
    'Logs:': LOGS,
  }).find(([, group]) => name in group);
  return heading ? option.helpGroup(heading[0]) : option;
}
