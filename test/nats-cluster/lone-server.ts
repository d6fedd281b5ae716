import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freePorts, NatsNode } from '../nats/cluster.js';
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
