import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, rootCertificates } from 'node:tls';
import { fromText, resp, type Settings, showsCertificate } from '../../server/index.js';
import type { Member } from '../placement.js';
import { frameOf, LINK_VERSION } from './frames.js';

const KEEP_ALIVE_MS = 10_000;
const MAX_HANDSHAKE_BYTES = 1024;

/** The other node rejected the link. Retrying will not help. */
export class LinkRejectedError extends Error {}

/**
 * Connects to a node, and calls `onReady` once it accepts frames. Any failure destroys the socket.
 * With TLS, the password is sent only if the peer presents this node's own certificate, or one for
 * its host signed by `ca` or a public authority.
 */
export function dial(member: Member, { password, tls }: Settings, onReady: () => void): Socket {
  const address = { host: member.linkHost ?? member.host, port: member.port };
  const handshake = [['CLUSTER', 'LINK', LINK_VERSION]];
  if (password !== undefined) handshake.unshift(['AUTH', 'default', fromText(password)]);
  const expected = resp.OK.repeat(handshake.length);
  let received = '';

  function sendHandshake(socket: Socket): void {
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    socket.write(handshake.map(frameOf).join(''), 'latin1');
    socket.on('data', function onData(chunk: Buffer) {
      received += chunk.toString('latin1', 0, MAX_HANDSHAKE_BYTES);
      if (!expected.startsWith(received)) {
        const [line] = received.replaceAll(resp.OK, '').split('\r');
        socket.destroy(new LinkRejectedError(`it answered ${JSON.stringify(line)}`));
      } else if (received === expected) {
        socket.off('data', onData);
        onReady();
      }
    });
  }

  if (!tls) {
    const socket: Socket = connect(address, () => sendHandshake(socket));
    return socket;
  }
  const secured = connectTls({
    ...address,
    // Node sends no server name (SNI) unless it is given one, and an address is not allowed there.
    servername: isIP(address.host) ? undefined : address.host.replace(/\.$/, ''),
    cert: Buffer.from(tls.cert),
    key: Buffer.from(tls.key),
    passphrase: tls.passphrase,
    ...(tls.ca !== undefined && { ca: [Buffer.from(tls.ca), ...rootCertificates] }),
    minVersion: 'TLSv1.2',
    // Verified below, where this node's own certificate is accepted too.
    rejectUnauthorized: false,
  });
  return secured.once('secureConnect', () => {
    if (secured.authorized || showsCertificate(secured, tls.cert)) return sendHandshake(secured);
    const why = String(secured.authorizationError);
    secured.destroy(new LinkRejectedError(`its certificate is not trusted: ${why}`));
  });
}
