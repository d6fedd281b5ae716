/** Why a connection ended. */
export type DisconnectReason =
  /** The client hung up or sent QUIT. */
  | 'client'
  /** The socket failed, as on a reset. */
  | 'network'
  /** A request was malformed or over a limit, or looked like HTTP. */
  | 'protocol'
  /** `idleTimeout` or `authTimeout` passed. */
  | 'timeout'
  /** A subscriber fell `maxOutputBuffer` behind. */
  | 'slow'
  /** It was the target of CLIENT KILL. */
  | 'killed'
  /** The server is closing. */
  | 'shutdown';

/**
 * What a server reports. `client` is the number that CLIENT ID gives, and `address` is the peer's
 * `host:port`. No event holds a password. A `message` may quote a client's text: escape it in a log.
 */
export type ServerEvent =
  | { type: 'connect'; client: number; address: string }
  | {
      type: 'disconnect';
      client: number;
      address: string;
      reason: DisconnectReason;
      message?: string;
    }
  /** A connection was rejected: the server is full, or the TLS handshake failed. */
  | { type: 'refuse'; address: string; reason: 'maxClients' | 'tls'; message: string }
  /** A wrong password or user name. */
  | { type: 'authFailure'; client: number; address: string }
  /** The store or the listening socket failed. The server goes on with what still works. */
  | { type: 'error'; error: Error };
