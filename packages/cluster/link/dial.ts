import { connect, type Socket } from 'node:net';
import { connect as connectTls, rootCertificates } from 'node:tls';
import { fromText, resp, type Settings, showsCertificate } from '../../server/index.js';
import type { Member } from '../placement.js';
import { frameOf, LINK_VERSION } from './frames.js';

const KEEP_ALIVE_MS = 10_000;
const MAX_GREETING_BYTES = 1024;

/** A node that answered and would not link, which trying again will not mend. */
export class LinkRefusal extends Error {}

/**
 * Connects to a node, and calls `onReady` once it takes frames. Any failure destroys the socket.
 * With TLS the node must show this one's certificate, or one for its host that `ca` or a public
 * authority has signed, before it is told the password.
 */
export function dial(member: Member, { password, tls }: Settings, onReady: () => void): Socket {
  const address = { host: member.linkHost ?? member.host, port: member.port };
  const greeting = [['CLUSTER', 'LINK', LINK_VERSION]];
  if (password !== undefined) greeting.unshift(['AUTH', 'default', fromText(password)]);
  const welcome = resp.OK.repeat(greeting.length);
  let heard = '';

  function greet(socket: Socket): void {
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    socket.write(greeting.map(frameOf).join(''), 'latin1');
    socket.on('data', function listen(chunk: Buffer) {
      heard += chunk.toString('latin1', 0, MAX_GREETING_BYTES);
      if (!welcome.startsWith(heard)) {
        const [line] = heard.replaceAll(resp.OK, '').split('\r');
        socket.destroy(new LinkRefusal(`it answered ${JSON.stringify(line)}`));
      } else if (heard === welcome) {
        socket.off('data', listen);
        onReady();
      }
    });
  }

  if (!tls) {
    const socket: Socket = connect(address, () => greet(socket));
    return socket;
  }
  const secured = connectTls({
    ...address,
    cert: Buffer.from(tls.cert),
    key: Buffer.from(tls.key),
    passphrase: tls.passphrase,
    ...(tls.ca !== undefined && { ca: [Buffer.from(tls.ca), ...rootCertificates] }),
    minVersion: 'TLSv1.2',
    // Judged below, where this node's own certificate is accepted too.
    rejectUnauthorized: false,
  });
  return secured.once('secureConnect', () => {
    if (secured.authorized || showsCertificate(secured, tls.cert)) return greet(secured);
    const why = String(secured.authorizationError);
    secured.destroy(new LinkRefusal(`its certificate is not trusted: ${why}`));
  });
}
