import type { ConnectionOptions } from 'node:tls';
import { type Codec, type Duration, TidelogError } from '../../core/index.js';
import { check } from '../../core/internal.js';
import { timerSetting } from '../base/timers.js';

/** How to talk to a server. */
export interface ClientOptions<V> {
  /** Overrides the password in the URL. */
  password?: string | undefined;
  /** Sends values of your own types. */
  codec?: Codec<V> | undefined;
  /** How long the server may take to accept a connection, or stay silent after a call. Default: 10 s. */
  timeout?: Duration | undefined;
  /** Node's TLS options, such as `ca`, for a `rediss://` URL. */
  tls?: ConnectionOptions | undefined;
  /** Sends each call straight to the worker or node that owns its key. Default: `false`. */
  cluster?: boolean | undefined;
}

const DEFAULT_PORT = 6380;

const shape = {
  password: check.custom<string>('a string', (given) => typeof given === 'string'),
  codec: check.custom<Codec<unknown>>('an object with encode and decode functions', (given) =>
    check.hasMethods(given, ['encode', 'decode']),
  ),
  cluster: check.choice(true, false),
  timeout: timerSetting,
  tls: check.custom<ConnectionOptions>(
    "an object of Node's TLS options",
    (given) => typeof given === 'object' && given !== null,
  ),
};

/** A checked URL and options. */
export type Target = ReturnType<typeof toTarget>;

/** Validates the URL and options. No error message repeats the URL, which may hold a password. */
export function toTarget(url: unknown, options: unknown) {
  const {
    password,
    codec,
    timeout = 10_000,
    tls,
    cluster,
  } = check.checkOptions('connect', shape, options);
  const { protocol, host, port, ...credentials } = parse(url);
  if (tls && protocol !== 'rediss:') {
    throw new TidelogError('INVALID_OPTIONS', 'TLS options need a URL that starts with rediss://.');
  }
  return {
    origin: `${protocol}//${host}:${port}`,
    codec,
    cluster,
    timeoutMs: timeout,
    socket: {
      host: host.replace(/^\[|\]$/g, ''),
      port,
      username: credentials.username || undefined,
      password: (password ?? credentials.password) || undefined,
      tls: protocol === 'rediss:' ? (tls ?? {}) : undefined,
    },
  };
}

function parse(text: unknown) {
  try {
    const { protocol, hostname, port, pathname, search, username, password } = new URL(
      text as string,
    );
    if (/^rediss?:$/.test(protocol) && hostname && /^(\/0?)?$/.test(pathname + search)) {
      return {
        protocol,
        host: hostname,
        port: port ? Number(port) : DEFAULT_PORT,
        username: decodeURIComponent(username),
        password: decodeURIComponent(password),
      };
    }
  } catch {
    // Not a URL, or a stray percent sign.
  }
  const message =
    'The URL must look like redis://127.0.0.1:6380, or rediss://:password@host:6380 for TLS. ' +
    'Percent-encode a password, and name no database but 0.';
  throw new TidelogError('INVALID_OPTIONS', message);
}
