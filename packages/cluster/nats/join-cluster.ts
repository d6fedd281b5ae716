import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { v4 as uuid } from 'uuid';
import { TidelogError } from '../../core/index.js';
import { fileDevice } from '../../devices/index.js';
import type { Node } from '../node/api.js';
import { startNode } from '../node/start-node.js';
import type { Member } from '../placement.js';
import { type Joined, type JoinOptions, TIERS } from './api.js';
import { openBuckets } from './buckets.js';
import { connectTo, loadClient } from './connection.js';
import { settleLayout } from './layout.js';
import { Membership } from './membership.js';
import { Registry } from './registry.js';
import { addressOf, Roster } from './roster.js';
import { Storage } from './storage.js';
import { Tenure } from './tenure.js';

/** Long enough for the leases of an earlier run to end. */
const LEASES_TO_BECOME_WHOLE = 1.5;

/**
 * Starts a node that shares a cluster's partitions through NATS. Resolves once every partition has
 * an owner, or has had the time to get one.
 */
export async function joinCluster(options: JoinOptions): Promise<Joined> {
  const undo: (() => Promise<unknown>)[] = [];
  async function unwind(): Promise<void> {
    for (const step of undo.splice(0).reverse()) await step().catch(() => undefined);
  }
  try {
    const { tenures, ...joined } = await assemble(options, (step) => undo.push(step));
    async function stop(): Promise<void> {
      const earlier = tenures.map(({ loss }) => loss);
      await unwind();
      // With the connection closed, whatever still waited for NATS has failed.
      for (const { step } of tenures) await step;
      const loss = tenures.find(({ loss }, i) => loss && loss !== earlier[i])?.loss;
      if (loss) throw loss;
    }
    return { ...joined, stop };
  } catch (error) {
    await unwind();
    throw error;
  }
}

async function assemble(options: JoinOptions, atEnd: (step: () => Promise<unknown>) => void) {
  const { leaseMs, serve, report } = options;
  const client = await loadClient();
  const directory = fileDevice(join(options.dir, TIERS));
  await directory.lock().catch((error: unknown) => {
    if (!(error instanceof TidelogError) || error.code !== 'LOCKED') throw error;
    const message = `Another node is using ${options.dir}. Give each a directory of its own.`;
    throw new TidelogError('LOCKED', message);
  });
  atEnd(() => directory.unlock());

  const connection = await connectTo(client, options);
  atEnd(() => connection.close());
  const nats = await openBuckets(client, connection, options.replicas);
  const partitions = await settleLayout(nats, options);

  const id = uuid();
  const roster = new Roster(partitions, id, report);
  const ports = { serve: { ...serve, port: options.nodePort }, mainPort: serve.port };
  const node = await startNode({ id, placement: roster, ...ports });
  // Closing waits for the commands under way, which without NATS end only with the connection.
  atEnd(() => node.drain().finally(() => Promise.all([connection.close(), node.close()])));
  node.events$.subscribe((event) => report({ type: 'server', event }));
  const self = memberOf(id, node, options);

  const around = { node, report, onChange: () => membership.update() };
  const tenures: Tenure[] = Array.from({ length: partitions }, (_, partition) => {
    const storage = new Storage(nats, { ...options, partitions }, partition, addressOf(self));
    return new Tenure(storage, around);
  });
  const registry = new Registry(nats, options.name);
  const membership = new Membership(self, registry, roster, tenures, options);
  atEnd(() => membership.handOver().finally(() => membership.leave()));
  await membership.enter();

  const untilMs = performance.now() + LEASES_TO_BECOME_WHOLE * leaseMs;
  while (!roster.isWhole && performance.now() < untilMs) await sleep(10);
  return { host: node.host, port: node.mainPort!, nodePort: node.port, partitions, tenures };
}

function memberOf(id: string, node: Node, { announce }: JoinOptions): Member {
  const { host = node.host, port = node.port } = announce;
  if (host !== '0.0.0.0' && host !== '::') return { id, host, port };
  const message = `Other nodes cannot connect to ${host}. Give this machine's address as announceHost.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}
