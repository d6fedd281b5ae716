import type { NatsConnection } from '@nats-io/transport-node';
import { type Duration, type Size, TidelogError } from '../../core/index.js';
import { check } from '../../core/internal.js';

/** The options of `jetStreamDevice`. */
export interface JetStreamDeviceOptions {
  /** The store's name in the NATS account: up to 128 ASCII letters, digits, `_` and `-`. */
  readonly name: string;
  /** How many servers keep a new store, from 1 to 5. By default 3 on a cluster, otherwise 1. */
  readonly replicas?: number | undefined;
  /**
   * The most that the store's stream may hold, which some accounts require. It raises the limit of
   * an existing stream, and never lowers it. By default there is none.
   */
  readonly maxBytes?: Size | undefined;
  /** What others are told while this device holds the lease, such as an address. */
  readonly owner?: string | undefined;
  /** How long the lease lasts without a renewal. 10 s by default. */
  readonly leaseDuration?: Duration | undefined;
  /** How long one request may take, with its retries. 30 s by default. */
  readonly timeout?: Duration | undefined;
}

/** The checked arguments of `jetStreamDevice`. */
export interface Settings {
  readonly connection: NatsConnection;
  readonly name: string;
  readonly location: string;
  readonly replicas: number | undefined;
  readonly maxBytes: number | undefined;
  readonly owner: string;
  readonly leaseMs: number;
  readonly timeoutMs: number;
}

/** What to tell a user who lacks the client. */
export const INSTALL = 'Run `npm install @nats-io/transport-node@3`';

const text = (expected: string, pattern: RegExp) =>
  check.custom<string>(expected, (given) => typeof given === 'string' && pattern.test(given));

const duration = check.setting(
  "milliseconds or text such as '10s', from 100 ms to an hour",
  (given) => {
    const ms = check.toMilliseconds(given);
    return ms && ms >= 100 && ms <= 3_600_000 ? ms : undefined;
  },
);

const SHAPE = {
  // It becomes part of subjects, where a dot, a space or a wildcard would name something else.
  name: text('1 to 128 ASCII letters, digits, "_" and "-"', /^[\w-]{1,128}$/),
  replicas: check.choice(1, 2, 3, 4, 5),
  maxBytes: check.sizeSetting(2 ** 20, 2 ** 48, ', of at least 1 MiB'),
  owner: text('text of 1 to 1024 characters', /^.{1,1024}$/s),
  leaseDuration: duration,
  timeout: duration,
};

/**
 * Checks the arguments of `jetStreamDevice`. Never shows the first: it may be a URL with a token.
 */
export function settingsOf(connection: NatsConnection, options: JetStreamDeviceOptions): Settings {
  if (!check.hasMethods(connection, ['request', 'isClosed'])) {
    const message = `jetStreamDevice takes a NATS connection. ${INSTALL}, and pass await connect({ servers }).`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const given = check.checkOptions('jetStreamDevice', SHAPE, options);
  const { name, replicas, owner = 'unnamed', leaseDuration = 10_000, timeout = 30_000 } = given;
  if (name === undefined) {
    const message = "jetStreamDevice needs the store's name. Pass { name: 'orders' }, say.";
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const location = `jetstream:${name}`;
  return {
    connection,
    name,
    location,
    replicas,
    maxBytes: given.maxBytes,
    owner,
    leaseMs: leaseDuration,
    timeoutMs: timeout,
  };
}
