import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkServerIdentity, createSecureContext, type PeerCertificate } from 'node:tls';
import type { Authenticator, NatsConnection } from '@nats-io/transport-node';
import { TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { JoinOptions, NatsAccess } from './api.js';

const INSTALL = 'npm install @nats-io/transport-node@3 @nats-io/jetstream@3 @nats-io/kv@3';
const CONNECT_TIMEOUT_MS = 5000;
const RECONNECT_WAIT_MS = 200;
const MIN_PING_INTERVAL_MS = 1000;

/** The NATS packages, which are optional peers. */
export type NatsModules = Awaited<ReturnType<typeof loadNatsModules>>;

/** Rejects with the command that installs what is missing. */
export async function loadNatsModules() {
  const [core, { jetstreamManager }, { Kvm }] = await Promise.all([
    import('@nats-io/transport-node'),
    import('@nats-io/jetstream'),
    import('@nats-io/kv'),
  ]).catch((cause: unknown) => {
    const message = `A cluster needs the NATS client. Run \`${INSTALL}\`.`;
    throw new TidelogError('INVALID_OPTIONS', message, { cause });
  });
  const { connect, credsAuthenticator, nkeyAuthenticator } = core;
  return { connect, credsAuthenticator, nkeyAuthenticator, jetstreamManager, Kvm };
}

/** Rejects if no server accepts the first connection. After that it reconnects indefinitely. */
export async function connectTo(
  modules: NatsModules,
  options: JoinOptions,
): Promise<NatsConnection> {
  const { nats, name, leaseMs, report } = options;
  const { servers, user, password, token, creds, tls } = nats;
  if (tls) checkTls(tls);
  const connection = await modules
    .connect({
      servers: [...servers],
      name: `tidelog ${name}`,
      ...(user !== undefined && { user, pass: password }),
      ...(token !== undefined && { token }),
      ...(creds && { authenticator: authenticatorOf(modules, creds) }),
      ...(tls && { tls: { ...tls, ...identityCheck(servers) } }),
      timeout: CONNECT_TIMEOUT_MS,
      maxReconnectAttempts: -1,
      reconnectTimeWait: RECONNECT_WAIT_MS,
      reconnectJitterTLS: RECONNECT_WAIT_MS,
      ignoreAuthErrorAbort: true,
      // Detect a hung server, and switch to another, before the leases expire.
      pingInterval: Math.max(MIN_PING_INTERVAL_MS, leaseMs / 8),
      maxPingOut: 3,
      // Capturing a stack trace for each request costs more than sending it.
      noAsyncTraces: true,
    })
    .catch((error: unknown) => {
      const why = messageOf(error);
      const message = `Cannot connect to NATS at ${servers.join(', ')} (${why}). ${adviceFor(why)}.`;
      throw new TidelogError('IO', message);
    });
  void reportStatus(connection, report);
  return connection;
}

function adviceFor(why: string): string {
  if (/authoriz|authentic/i.test(why)) return 'Check the NATS credentials';
  if (/tls|ssl|certificate/i.test(why)) return "Check the NATS TLS settings against the servers'";
  return 'Check the address, and that nats-server runs there';
}

function checkTls(tls: NonNullable<NatsAccess['tls']>): void {
  try {
    createSecureContext(tls);
  } catch (error) {
    const message = `The certificate and key for NATS cannot be used (${messageOf(error)}). Give a matching pair of PEM files, not encrypted.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
}

/** The client checks the certificate of a server given by its IP address against `localhost`. */
function identityCheck(servers: readonly string[]): object {
  const hosts = servers.map((server) => server.replace(/^\[|\]?:\d+$/g, ''));
  const unnamed = hosts.filter((host) => isIP(host) || host === 'localhost');
  return {
    checkServerIdentity(name: string, certificate: PeerCertificate): Error | undefined {
      const names = name === 'localhost' && unnamed.length > 0 ? unnamed : [name];
      const errors = names.map((each) => checkServerIdentity(each, certificate));
      return errors.includes(undefined) ? undefined : errors[0];
    },
  };
}

function authenticatorOf(modules: NatsModules, creds: Uint8Array): Authenticator {
  const text = Buffer.from(creds).toString().replaceAll('\r', '');
  const authenticator = text.includes('JWT')
    ? modules.credsAuthenticator(Buffer.from(`${text}\n`))
    : modules.nkeyAuthenticator(Buffer.from(/\bSU[A-Z2-7]{56}\b/.exec(text)?.[0] ?? ''));
  try {
    if ((authenticator('trial') as { sig?: string }).sig) return authenticator;
  } catch {
    // Its message might quote the file.
  }
  const message = "The NATS credentials cannot be read. Give a .creds file, or a user's NKey seed.";
  throw new TidelogError('INVALID_OPTIONS', message);
}

async function reportStatus(connection: NatsConnection, report: JoinOptions['report']) {
  let lastError: string | undefined;
  for await (const status of connection.status()) {
    if (status.type === 'disconnect') report({ type: 'natsDown', server: status.server });
    if (status.type === 'reconnect') {
      lastError = undefined;
      report({ type: 'natsUp', server: status.server });
    }
    if (status.type === 'error' && status.error.message !== lastError) {
      report({ type: 'natsError', error: (lastError = status.error.message) });
    }
  }
}

/** The timeout of one attempt. */
export const REQUEST_TIMEOUT_MS = 1000;
/** Long enough for servers that have just started to elect their leaders. */
const RETRY_TIMEOUT_MS = 30_000;
const RETRY_DELAY_MS = 100;

/** Bad requests that a retry can cure: servers are still starting, or another node wrote first. */
const RETRYABLE_CODES = [10005, 10058, 10071, 10164];
/** The account or the server is out of storage. */
const OUT_OF_STORAGE_CODES = [10002, 10047];

function isPermanent(error: unknown): boolean {
  const { status, code = 0 } = Object(error) as { status?: number; code?: number };
  if (status === 400) return !RETRYABLE_CODES.includes(code);
  return (
    OUT_OF_STORAGE_CODES.includes(code) ||
    /permission|non-clustered|for account|closed/i.test(messageOf(error))
  );
}

/** Repeats a request to NATS while it fails transiently. Rejects with a `TidelogError`. */
export async function withRetries<T>(step: () => Promise<T>): Promise<T> {
  for (const until = performance.now() + RETRY_TIMEOUT_MS; ; await sleep(RETRY_DELAY_MS)) {
    try {
      return await step();
    } catch (cause) {
      if (cause instanceof TidelogError) throw cause;
      const why = messageOf(cause);
      if (!isPermanent(cause) && performance.now() < until) continue;
      const advice = isPermanent(cause)
        ? "Check the servers' free space, and the account's limits and permissions"
        : 'Check that JetStream is up on as many servers as there are replicas';
      const message = `NATS failed a request about the cluster (${why}). ${advice}.`;
      throw new TidelogError('IO', message, { cause });
    }
  }
}
