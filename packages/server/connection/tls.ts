import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import { TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { TlsOptions } from '../options.js';

const pem = (given: string | Uint8Array): Buffer => Buffer.from(given);

/** Names a connection by both of its ends, which a TLS socket shares with the one under it. */
const endsOf = (socket: Socket): string =>
  `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;

/** Whether the other end has proved that it holds the key of this very certificate. */
export const showsCertificate = (socket: TLSSocket, cert: TlsOptions['cert']): boolean =>
  socket.getPeerCertificate().fingerprint256 === new X509Certificate(pem(cert)).fingerprint256;

/** Puts TLS on sockets that were accepted elsewhere. */
export class Handshakes {
  /** It never listens. Only a `tls.Server` checks a client's certificate. */
  private readonly server: Server;
  private readonly underWay = new Map<string, (secured: TLSSocket) => void>();

  /** @param admitsOwn Whether the server's own certificate will do for a client: a node's does. */
  constructor(
    { cert, key, ca, passphrase }: TlsOptions,
    handshakeTimeout: number,
    admitsOwn: boolean,
  ) {
    try {
      this.server = createServer({
        cert: pem(cert),
        key: pem(key),
        passphrase,
        ...(ca !== undefined && { ca: pem(ca), requestCert: true, rejectUnauthorized: !admitsOwn }),
        minVersion: 'TLSv1.2',
        handshakeTimeout,
      });
    } catch (cause) {
      const advice = 'Give the contents of a PEM certificate and of its own key.';
      const message = `The TLS settings cannot be used (${messageOf(cause)}). ${advice}`;
      throw new TidelogError('INVALID_OPTIONS', message, { cause });
    }
    this.server.on('secureConnection', (secured) => {
      if (
        ca === undefined ||
        secured.authorized ||
        (admitsOwn && showsCertificate(secured, cert))
      ) {
        this.underWay.get(endsOf(secured))?.(secured);
      } else secured.destroy();
    });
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
