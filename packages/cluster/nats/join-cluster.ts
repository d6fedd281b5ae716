import { join } from 'node:path';
import { v4 as uuid } from 'uuid';
import { TidelogError } from '../../core/index.js';
import { fileDevice } from '../../devices/index.js';
import type { Node } from '../node/api.js';
import { startNode } from '../node/start-node.js';
import type { Member } from '../placement.js';
import { type Joined, type JoinOptions, TIERS } from './api.js';
import { openBuckets } from './buckets.js';
import { connectTo, loadNatsModules } from './connection.js';
import { ensureLayout } from './layout.js';
import { Membership } from './membership.js';
import { HeartbeatChannel } from './heartbeats.js';
import { addressOf, ClusterView } from './cluster-view.js';
import { PartitionStorage } from './partition-storage.js';
import { PartitionOwner } from './partition-owner.js';
import { waitUntilReady } from './readiness.js';

/**
 * Starts a node that shares a cluster's partitions through NATS. Resolves once every partition
 * answers, or else after reporting `notReady`.
 */
export async function joinCluster(options: JoinOptions): Promise<Joined> {
  const cleanups: (() => Promise<unknown>)[] = [];
  async function cleanUp(): Promise<void> {
    for (const step of cleanups.splice(0).reverse()) await step().catch(() => undefined);
  }
  try {
    const { owners, ...joined } = await assemble(options, (step) => cleanups.push(step));
    async function stop(): Promise<void> {
      const earlier = owners.map(({ closeError }) => closeError);
      await cleanUp();
      // With the connection closed, whatever still waited for NATS has failed.
      for (const { transition } of owners) await transition;
      const closeError = owners.find(
        ({ closeError }, i) => closeError && closeError !== earlier[i],
      )?.closeError;
      if (closeError) throw closeError;
    }
    return { ...joined, stop };
  } catch (error) {
    await cleanUp();
    throw error;
  }
}

async function assemble(options: JoinOptions, addCleanup: (step: () => Promise<unknown>) => void) {
  const { leaseMs, serve, report } = options;
  const modules = await loadNatsModules();
  const directory = fileDevice(join(options.dir, TIERS));
  await directory.lock().catch((error: unknown) => {
    if (!(error instanceof TidelogError) || error.code !== 'LOCKED') throw error;
    const message = `Another node is using ${options.dir}. Give each a directory of its own.`;
    throw new TidelogError('LOCKED', message);
  });
  addCleanup(() => directory.unlock());

  const connection = await connectTo(modules, options);
  addCleanup(() => connection.close());
  const nats = await openBuckets(modules, connection, options.replicas);
  const partitions = await ensureLayout(nats, options);

  const id = uuid();
  const view = new ClusterView(partitions, id, report);
  const ports = { serve: { ...serve, port: options.nodePort }, mainPort: serve.port };
  const node = await startNode({ id, placement: view, ...ports });
  // Closing waits for the commands under way, which without NATS end only with the connection.
  addCleanup(() => node.drain().finally(() => Promise.all([connection.close(), node.close()])));
  node.events$.subscribe((event) => report({ type: 'server', event }));
  const self = memberOf(id, node, options);

  const deps = { node, report, onChange: () => membership.update() };
  const owners: PartitionOwner[] = Array.from({ length: partitions }, (_, partition) => {
    const storage = new PartitionStorage(
      nats,
      { ...options, partitions },
      partition,
      addressOf(self),
    );
    return new PartitionOwner(storage, deps);
  });
  const channel = new HeartbeatChannel(nats, options.name);
  const membership = new Membership(self, channel, view, owners, options);
  addCleanup(() => membership.handOver().finally(() => membership.leave()));
  await membership.join();

  const unavailable = await waitUntilReady({ node, view, owners, leaseMs });
  if (unavailable.length > 0) report({ type: 'notReady', partitions: unavailable });
  return { host: node.host, port: node.mainPort!, nodePort: node.port, partitions, owners };
}

function memberOf(id: string, node: Node, { announce }: JoinOptions): Member {
  const { host = node.host, port = node.port } = announce;
  if (host !== '0.0.0.0' && host !== '::') return { id, host, port };
  const message = `Other nodes cannot connect to ${host}. Give this machine's address as announceHost.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}
