import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { connect, createServer, type ListenOptions } from 'node:net';
import { hasCode } from '../../errors.js';

const PREFIX = '_lock-socket-';
const MAX_SOCKET_PATH_BYTES = 107;

/** Releases a lock, or one part of it. Never rejects. */
export type Release = () => Promise<void>;

/** Holds the name of a local socket or pipe. Gives `undefined` if someone else has it. */
export function listen(options: ListenOptions): Promise<Release | undefined> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy()).unref();
    // The listener stays, so that a failed accept cannot crash the owner.
    server.on('error', (error) =>
      hasCode(error, 'EADDRINUSE') ? resolve(undefined) : reject(error),
    );
    // Without `exclusive`, cluster workers would share one socket that their primary holds.
    server.listen({ ...options, exclusive: true }, () =>
      resolve(() => new Promise((closed) => server.close(() => closed()))),
    );
  });
}

/** A socket file in a store's directory. It accepts connections exactly while its owner lives. */
export interface SocketClaim {
  readonly name: string;
  readonly release: Release;
}

/** Listens under a name that is never used again. Gives `undefined` if that is not possible. */
export async function claimBySocket(directory: string): Promise<SocketClaim | undefined> {
  const name = PREFIX + randomBytes(8).toString('hex');
  const path = `${directory}/${name}`;
  // Node would silently truncate a longer path.
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) return undefined;
  const release = await listen({ path, writableAll: true }).catch(() => undefined);
  return release && { name, release };
}

/**
 * Whether `own` is the only live socket; if so, removes the dead ones. Each contender creates its
 * socket before it checks, so of two that race at least one sees the other.
 */
export async function isSoleClaimant(directory: string, own?: SocketClaim): Promise<boolean> {
  const others = readdirSync(directory)
    .filter((name) => name.startsWith(PREFIX) && name !== own?.name)
    .map((name) => `${directory}/${name}`);
  for (const path of others) if (await isListening(path)) return false;
  // Between bind and listen a claim looks dead, so an owner that has since left may have removed it.
  if (own !== undefined && !existsSync(`${directory}/${own.name}`)) return false;
  others.forEach(removeClaim);
  return true;
}

/** Removes the file of a claim that has ended. */
export function removeClaim(path: string): void {
  try {
    rmSync(path);
  } catch {
    // The next owner removes a file that is left behind.
  }
}

function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ path }, () => {
      socket.destroy();
      resolve(true);
    });
    // Any other error, such as the full backlog of a busy owner, does not prove that it is dead.
    socket.on('error', (error) => resolve(!hasCode(error, 'ECONNREFUSED', 'ENOENT', 'ENOTSOCK')));
  });
}
