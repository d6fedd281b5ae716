import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, type NatsConnection } from '@nats-io/transport-node';
import { onTestFinished } from 'vitest';
import { freePorts, NatsNode } from './cluster.js';
import { tempDirectory } from '../support/temp-directory.js';

/** One NATS server with this configuration, until the current test ends. It needs no election. */
export async function loneServer(config = ''): Promise<NatsNode> {
  const directory = tempDirectory();
  const file = join(directory, 'nats.conf');
  writeFileSync(file, `${config}\n`);
  const [port] = await freePorts(1);
  const server = new NatsNode('lone', port!, ['-sd', directory, '-c', file]);
  onTestFinished(() => server.kill());
  await server.start();
  return server;
}

/** A named leaf node with JetStream of its own. Nothing listens at its hub's address. */
export async function loneLeafNode(): Promise<NatsNode> {
  const [hubPort] = await freePorts(1);
  return loneServer(`
    jetstream { max_file_store: 100MB }
    leafnodes { remotes: [{ url: "nats://127.0.0.1:${hubPort}" }] }`);
}

/** A server whose account requires `max_bytes` on every stream, and allows up to 64 MiB. */
export const serverRequiringMaxBytes = (): Promise<NatsNode> =>
  loneServer(`
    accounts { APP {
      jetstream { max_bytes_required: true, disk_max_stream_bytes: 64MB }
      users: [{ user: app, password: app }]
    } }
    no_auth_user: app`);

/** A connection that lasts until the current test ends. */
export async function connectionTo(servers: string): Promise<NatsConnection> {
  const connection = await connect({ servers });
  onTestFinished(() => connection.close());
  return connection;
}
