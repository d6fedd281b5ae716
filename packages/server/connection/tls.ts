import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import { TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { TlsOptions } from '../base/options.js';

const pem = (given: string | Uint8Array): Buffer => Buffer.from(given);

/** Identifies a connection by its two endpoints, which a TLS socket shares with its TCP socket. */
const endsOf = (socket: Socket): string =>
  `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;

/** Whether the peer has authenticated with exactly this certificate. */
export const showsCertificate = (socket: TLSSocket, cert: TlsOptions['cert']): boolean =>
  socket.getPeerCertificate().fingerprint256 === new X509Certificate(pem(cert)).fingerprint256;

/** Performs the TLS handshake on sockets that were accepted elsewhere. */
export class Handshakes {
  /** Never listens. It is needed because only a `tls.Server` verifies client certificates. */
  private readonly server: Server;
  private readonly inProgress = new Map<string, (secured: TLSSocket) => void>();

  /** @param acceptsOwnCertificate Lets in peers with the server's own certificate: other nodes. */
  constructor(
    { cert, key, ca, passphrase }: TlsOptions,
    handshakeTimeout: number,
    acceptsOwnCertificate: boolean,
  ) {
    try {
      this.server = createServer({
        cert: pem(cert),
        key: pem(key),
        passphrase,
        ...(ca !== undefined && {
          ca: pem(ca),
          requestCert: true,
          rejectUnauthorized: !acceptsOwnCertificate,
        }),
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
        (acceptsOwnCertificate && showsCertificate(secured, cert))
      ) {
        this.inProgress.get(endsOf(secured))?.(secured);
      } else secured.destroy();
    });
    this.server.on('tlsClientError', (_error, secured) => secured.destroy());
  }

  /** The secured socket, or `undefined` once the handshake has failed and the socket is closed. */
  secure(socket: Socket): Promise<TLSSocket | undefined> {
    const ends = endsOf(socket);
    return new Promise<TLSSocket | undefined>((resolve) => {
      this.inProgress.set(ends, resolve);
      socket.once('close', () => resolve(undefined));
      this.server.emit('connection', socket);
    }).finally(() => this.inProgress.delete(ends));
  }
}
