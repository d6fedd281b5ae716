import { getHeapStatistics } from 'node:v8';
import type { Duration, Size } from '../../core/index.js';
import { check } from '../../core/internal.js';
import { timerOrFalse, timerSetting } from './timers.js';

/** Certificates and keys in PEM form: the text itself, not a path. */
export interface TlsOptions {
  /** The server's certificate chain, as PEM. */
  cert: string | Uint8Array;
  /** Its private key, as PEM. */
  key: string | Uint8Array;
  /** For an encrypted `key`. */
  passphrase?: string | undefined;
  /** Requires each client to present a certificate signed by this authority. */
  ca?: string | Uint8Array | undefined;
}

/** How to serve a store. */
export interface ServeOptions {
  /** Default: 6380. With 0 the system picks one: see `server.port`. */
  port?: number | undefined;
  /** Default: `'127.0.0.1'`. Any address but loopback needs `password` or `allowUnprotected`. */
  host?: string | undefined;
  /** Clients must give it with AUTH or HELLO, as the user `default`. */
  password?: string | undefined;
  /** Allows a `host` beyond loopback with no password. */
  allowUnprotected?: boolean | undefined;
  /** Serves only TLS, version 1.2 or later. */
  tls?: TlsOptions | undefined;
  /** `'always'` replies to a write once it is durable. `'everysec'`, the default, commits each second. */
  fsync?: 'always' | 'everysec' | undefined;

  /** The most connections at once. Default: 10,000. */
  maxClients?: number | undefined;
  /** Connections that the system holds until they are accepted. Default: 511. */
  backlog?: number | undefined;
  /**
   * The most bytes in a request, a MULTI queue, or a value built by APPEND or SETRANGE. Default: 64
   * MiB.
   */
  maxRequestSize?: Size | undefined;
  /** The most bytes in a request before the client has authenticated. Default: 16 KiB. */
  maxRequestSizeBeforeAuth?: Size | undefined;
  /** The most arguments in a request, the command's name included. Default: 1,048,576. */
  maxArguments?: number | undefined;
  /** The most commands between MULTI and EXEC. Default: 100,000. */
  maxQueuedCommands?: number | undefined;
  /** The most channels and patterns for one client, and the most watched keys. Default: 100,000. */
  maxSubscriptions?: number | undefined;
  /** The most bytes of keys and values in one reply, up to a quarter of the heap. Default: 256 MiB. */
  maxReplySize?: Size | undefined;
  /** Unsent output at which a client is no longer read from, or a subscriber is dropped. Default: 32 MiB. */
  maxOutputBuffer?: Size | undefined;
  /** Drops a client that has been silent this long, unless it is subscribed. Default: `false`. */
  idleTimeout?: Duration | false | undefined;
  /** Time to finish the TLS handshake, and then to give the password. Default: 10 s. */
  authTimeout?: Duration | undefined;
  /** Time for a closing connection to read its last replies. Default: 5 s. */
  closeTimeout?: Duration | undefined;
}

const KiB = 1024;
const MiB = 1024 * KiB;

const DEFAULTS = {
  port: 6380,
  host: '127.0.0.1',
  password: undefined as string | undefined,
  allowUnprotected: false,
  tls: undefined as TlsOptions | undefined,
  fsync: 'everysec' as 'always' | 'everysec',
  maxClients: 10_000,
  backlog: 511,
  maxRequestSize: 64 * MiB,
  maxRequestSizeBeforeAuth: 16 * KiB,
  maxArguments: 2 ** 20,
  maxQueuedCommands: 100_000,
  maxSubscriptions: 100_000,
  maxReplySize: 256 * MiB,
  maxOutputBuffer: 32 * MiB,
  idleTimeout: false as number | false,
  authTimeout: 10_000,
  closeTimeout: 5000,
};

/** The options with their defaults, in bytes and milliseconds. Plain data, so a worker can be sent it. */
export type Settings = Readonly<typeof DEFAULTS>;

const whole = (least: number, most: number) =>
  check.numberSetting(
    `a whole number from ${least} to ${most}`,
    (n) => Number.isInteger(n) && n >= least && n <= most,
  );
const count = whole(1, 2 ** 24);
// Requests and replies are held as strings, and V8's longest is just under 512 MiB.
const size = check.sizeSetting(KiB, 256 * MiB, ', from 1 KiB to 256 MiB');
const text = check.custom<string>(
  'text, not empty',
  (given) => typeof given === 'string' && given !== '',
);
const isPem = (given: unknown): boolean =>
  (typeof given === 'string' || given instanceof Uint8Array) && given.length > 0;

function isTls(given: unknown): boolean {
  const { cert, key, ca, passphrase = '', ...rest } = { ...(given as TlsOptions) };
  const isComplete = isPem(cert) && isPem(key) && (ca === undefined || isPem(ca));
  return isComplete && typeof passphrase === 'string' && Object.keys(rest).length === 0;
}

/** The schema of each option. */
export const SERVE_SHAPE = {
  port: whole(0, 65_535),
  host: text,
  password: text,
  allowUnprotected: check.choice(true, false),
  tls: check.custom<TlsOptions>(
    '{ cert, key, passphrase?, ca? }, with the contents of the PEM files',
    isTls,
  ),
  fsync: check.choice('always', 'everysec'),
  maxClients: count,
  backlog: count,
  maxRequestSize: size,
  maxRequestSizeBeforeAuth: size,
  maxArguments: count,
  maxQueuedCommands: count,
  maxSubscriptions: count,
  maxReplySize: size,
  maxOutputBuffer: size,
  idleTimeout: timerOrFalse,
  authTimeout: timerSetting,
  closeTimeout: timerSetting,
} satisfies Record<keyof ServeOptions, unknown>;

/** Checks the options and fills in the defaults. */
export function settingsOf(options: ServeOptions | undefined): Settings {
  const given = Object.entries(check.checkOptions('serve', SERVE_SHAPE, options));
  const settings = {
    ...DEFAULTS,
    ...Object.fromEntries(given.filter(([, value]) => value !== undefined)),
  };
  // A reply is on the heap twice while its parts are joined, and a full heap aborts the process.
  const heapShare = Math.floor(getHeapStatistics().heap_size_limit / 4);
  return { ...settings, maxReplySize: Math.min(settings.maxReplySize, heapShare) };
}
