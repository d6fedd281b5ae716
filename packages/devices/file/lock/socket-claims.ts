import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { hasCode } from '../../errors.js';
import { type Release, listen } from './listen.js';

const PREFIX = '_lock-socket-';
const MAX_SOCKET_PATH_BYTES = 107;

/** A socket file in a store's directory. It answers for exactly as long as its owner lives. */
export interface SocketClaim {
  readonly name: string;
  readonly release: Release;
}

/** Listens under a name that is never used again. Gives `undefined` where no socket file can be. */
export async function claimBySocket(directory: string): Promise<SocketClaim | undefined> {
  const name = PREFIX + randomBytes(8).toString('hex');
  const path = `${directory}/${name}`;
  // Node would cut a longer path short and bind that.
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) return undefined;
  const release = await listen({ path, writableAll: true }).catch(() => undefined);
  return release && { name, release };
}

/**
 * Whether no socket but `own` answers; if so, removes the dead ones. Each contender claims before
 * it looks, so of two that race at least one sees the other.
 */
export async function isSoleClaimant(directory: string, own?: SocketClaim): Promise<boolean> {
  const others = readdirSync(directory)
    .filter((name) => name.startsWith(PREFIX) && name !== own?.name)
    .map((name) => `${directory}/${name}`);
  for (const path of others) if (await answers(path)) return false;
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
    // One that stays is judged dead again by the next owner.
  }
}

function answers(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ path }, () => {
      socket.destroy();
      resolve(true);
    });
    // Any other error, such as the full backlog of a busy owner, is no proof of death.
    socket.on('error', (error) => resolve(!hasCode(error, 'ECONNREFUSED', 'ENOENT', 'ENOTSOCK')));
  });
}
