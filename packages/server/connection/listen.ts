import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type AddressInfo, BlockList, createServer, isIPv6, type Socket } from 'node:net';
import { TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { ServerEvent } from '../base/events.js';
import type { Settings } from '../base/options.js';
import { failure } from '../resp/replies.js';

/** A listening socket. */
export interface Listener {
  readonly host: string;
  readonly port: number;
  /** Stops accepting. Resolves once every accepted socket has closed too. */
  close(): Promise<void>;
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

const KEEP_ALIVE_MS = 300_000;

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'Another program has that port. Stop it, or choose another port.',
  EACCES: 'That port needs privileges. Choose one above 1023.',
};

const cannotListen =
  ({ host, port }: Settings) =>
  (cause: NodeJS.ErrnoException): never => {
    const advice = ADVICE[cause.code ?? ''] ?? 'Give a host that is an address of this machine.';
    const message = `Cannot listen on ${host}:${port} (${messageOf(cause)}). ${advice}`;
    throw new TidelogError('IO', message, { cause });
  };

/** Listens, and hands over each socket before anything has been read from it. */
export async function listen(
  settings: Settings,
  accept: (socket: Socket) => void,
  report: (event: ServerEvent) => void,
): Promise<Listener> {
  const { port, backlog } = settings;
  const host = await addressToBind(settings);
  const server = createServer(
    {
      allowHalfOpen: true,
      pauseOnConnect: true,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: KEEP_ALIVE_MS,
    },
    accept,
  );
  await once(server.listen({ host, port, backlog }), 'listening').catch(cannotListen(settings));
  server.on('error', (error) => report({ type: 'error', error }));
  return {
    host,
    port: (server.address() as AddressInfo).port,
    close: () => new Promise((resolve) => server.close(() => resolve())),
  };
}

/**
 * Resolves the host and checks the address. Binding the address avoids a second DNS lookup, whose
 * answer might differ.
 */
export async function addressToBind(settings: Settings): Promise<string> {
  const { address } = await lookup(settings.host).catch(cannotListen(settings));
  checkProtected(address, settings);
  return address;
}

/** Refuses an address beyond loopback, unless there is a password or `allowUnprotected`. */
export function checkProtected(
  address: string,
  { host, password, allowUnprotected }: Settings,
): void {
  if (password !== undefined || allowUnprotected) return;
  if (LOOPBACK.check(address, isIPv6(address) ? 'ipv6' : 'ipv4')) return;
  throw new TidelogError(
    'INVALID_OPTIONS',
    `Anyone who can reach ${host} could read and change the store. ` +
      'Set a password, or allowUnprotected if the network is trusted.',
  );
}

/** Redis's error for too many connections, which client libraries recognise. */
export const MAX_CLIENTS_MESSAGE = 'max number of clients reached';

/** `host:port`, with brackets round an IPv6 host. */
export const formatAddress = (host = '?', port = 0): string =>
  isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;

/** The peer's `host:port`. */
export const addressOf = (socket: Socket): string =>
  formatAddress(socket.remoteAddress, socket.remotePort);

/** Closes a new connection with an error reply, or silently if the client expects TLS. */
export function rejectConnection(socket: Socket, error: string, { tls }: Settings): void {
  socket.resume().end(tls ? '' : failure(error), () => socket.destroy());
}
