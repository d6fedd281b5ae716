import { isIPv6, type Socket } from 'node:net';
import type { Settings } from '../options.js';
import { failure } from '../resp/replies.js';

/** Redis's words for having no room, which clients know. */
export const FULL = 'max number of clients reached';

/** The peer's `host:port`. */
export function addressOf({ remoteAddress: host = '?', remotePort: port = 0 }: Socket): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Closes a new connection with an error, unless it expects TLS and could not read that. */
export function turnAway(socket: Socket, error: string, { tls }: Settings): void {
  socket.resume().end(tls ? '' : failure(error), () => socket.destroy());
}
