import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import { messageOf, TidelogError } from '../../core/index.js';
import type { TlsOptions } from '../options.js';

const pem = (given: string | Uint8Array): Buffer => Buffer.from(given);

/** Names a connection by both of its ends, which a TLS socket shares with the one under it. */
const endsOf = (socket: Socket): string =>
  `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;

/** Puts TLS on sockets that were accepted elsewhere. */
export class Handshakes {
  /** It never listens. Only a `tls.Server` checks a client's certificate. */
  private readonly server: Server;
  private readonly underWay = new Map<string, (secured: TLSSocket) => void>();

  constructor({ cert, key, ca, passphrase }: TlsOptions, handshakeTimeout: number) {
    try {
      this.server = createServer({
        cert: pem(cert),
        key: pem(key),
        passphrase,
        ...(ca !== undefined && { ca: pem(ca), requestCert: true }),
        minVersion: 'TLSv1.2',
        handshakeTimeout,
      });
    } catch (cause) {
      const advice = 'Give the contents of a PEM certificate and of its own key.';
      const message = `The TLS settings cannot be used (${messageOf(cause)}). ${advice}`;
      throw new TidelogError('INVALID_OPTIONS', message, { cause });
    }
    this.server.on('secureConnection', (secured) => this.underWay.get(endsOf(secured))?.(secured));
    this.server.on('tlsClientError', (_error, secured) => secured.destroy());
  }

  /** The secured socket, or `undefined` once the handshake has failed and the socket is closed. */
  secure(socket: Socket): Promise<TLSSocket | undefined> {
    const ends = endsOf(socket);
    return new Promise<TLSSocket | undefined>((resolve) => {
      this.underWay.set(ends, resolve);
      socket.once('close', () => resolve(undefined));
      this.server.emit('connection', socket);
    }).finally(() => this.underWay.delete(ends));
  }
}
