import { TidelogError } from '../../core/index.js';
import type { Client } from '../../server/client/index.js';
import { UsageError } from '../io/failures.js';
import { readNamedFile } from '../settings/files.js';
import type { Context } from './command.js';

/** Whether a command that takes --dir or --url is to use a server. */
export function isRemote({ settings }: Context): boolean {
  if (settings.url !== undefined || settings.dir !== undefined) return settings.url !== undefined;
  throw new UsageError('Name a store with --dir DIRECTORY, or a server with --url URL.');
}

/** Runs work on the server at --url, then disconnects. */
export async function withServer<T>(
  { settings }: Context,
  work: (client: Client) => Promise<T>,
): Promise<T> {
  const { url, password, 'tls-ca': ca } = settings;
  if (url === undefined) throw new UsageError('Name the server with --url URL.');
  const tls = ca === undefined ? undefined : { ca: await readNamedFile(ca, 'tls-ca') };
  // Loaded here, so that a --dir command does not pay for ioredis.
  const { connect } = await import('../../server/client/index.js');
  const client = await connect(url, { password, tls }).catch((error: unknown) => {
    const isUsage = error instanceof TidelogError && /^(The URL|TLS options)/.test(error.message);
    throw isUsage ? new UsageError(error.message) : error;
  });
  return work(client).finally(() => client.close());
}
