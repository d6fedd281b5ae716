import type { NatsAccess } from '../../cluster/index.js';
import { UsageError } from '../io/failures.js';
import { readNamedFile } from './files.js';
import type { Settings } from './table.js';

/** The NATS connection options. Credentials in a setting override those in a URL. */
export async function natsAccess(settings: Settings): Promise<NatsAccess> {
  const { nats = [], 'nats-creds': credsFile } = settings;
  const inUrl = nats.find(({ user }) => user !== '');
  const given = settings['nats-user'] ?? settings['nats-token'] ?? credsFile;
  const password = settings['nats-password'] ?? (given ? undefined : inUrl?.password || undefined);
  // As in other NATS clients, a name with no password is a token.
  const word = given ? undefined : inUrl?.user;
  const user = settings['nats-user'] ?? (password === undefined ? undefined : word);
  const token = settings['nats-token'] ?? (password === undefined ? word : undefined);
  if ((user === undefined) !== (password === undefined)) {
    throw new UsageError('Give --nats-user and --nats-password together.');
  }
  if ([user, token, credsFile].filter((each) => each !== undefined).length > 1) {
    throw new UsageError('Give only one of --nats-user, --nats-token and --nats-creds.');
  }

  const tls: NatsAccess['tls'] = {};
  for (const part of ['ca', 'cert', 'key'] as const) {
    const file = settings[`nats-tls-${part}`];
    if (file) tls[part] = String(await readNamedFile(file, `nats-tls-${part}`));
  }
  if ('cert' in tls !== 'key' in tls) {
    throw new UsageError('Give --nats-tls-cert and --nats-tls-key together.');
  }
  const needsTls = nats.some(({ isTls }) => isTls) || Object.keys(tls).length > 0;
  return {
    servers: nats.map(({ server }) => server),
    user,
    password,
    token,
    creds: credsFile === undefined ? undefined : await readNamedFile(credsFile, 'nats-creds'),
    tls: needsTls ? tls : undefined,
  };
}
