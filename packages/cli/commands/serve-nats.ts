// `tidelog serve --nats`

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { loadJoinCluster, readLayout, TIERS } from '../../cluster/index.js';
import type { ServeOptions } from '../../server/index.js';
import { Failure, UsageError } from '../io/failures.js';
import type { Log } from '../io/log.js';
import { logClusterEvent } from '../io/log-events.js';
import { NATS } from '../settings/nats.js';
import { natsAccess } from '../settings/nats-access.js';
import type { SettingName, Settings } from '../settings/table.js';

const DEFAULTS = {
  port: 6380,
  'cluster-name': 'default',
  'lease-duration': 10_000,
  'memory-size': 256 * 2 ** 20,
  'tier-size': 16 * 2 ** 30,
};

const POOL_ONLY = [
  'workers',
  'clients-per-worker',
  'worker-growth',
  'max-workers',
  'worker-timeout',
] as const;

/** Whether the settings ask for a cluster. Throws if they need `--nats` and it is missing. */
export function wantsCluster(settings: Settings): boolean {
  if (settings.nats) return true;
  const unknown = Object.keys(NATS).find((name) => settings[name as SettingName] !== undefined);
  if (unknown)
    throw new UsageError(`--${unknown} is for a cluster. Give --nats too, or leave it out.`);
  if (!existsSync(join(settings.dir!, TIERS))) return false;
  throw new UsageError(
    `${settings.dir} belongs to a cluster's node. Give --nats, or another --dir.`,
  );
}

/** Joins the cluster, and resolves once its partitions have owners. */
export async function startClusterNode(given: Settings, serve: ServeOptions, log: Log) {
  const settings = { ...DEFAULTS, ...given } as Settings & typeof DEFAULTS & { dir: string };
  const { dir, port, 'cluster-name': name, 'announce-host': host } = settings;
  const poolOnly = POOL_ONLY.find((each) => (settings[each] ?? 1) !== 1);
  if (poolOnly) {
    throw new UsageError(
      `--${poolOnly} does not go with --nats. Start a node for each core, with its own --dir and --port.`,
    );
  }
  if (host !== undefined && !/^([\w.-]{1,255}|[\da-f.]*:[\da-f.]*:[\da-f.:]*)$/i.test(host)) {
    throw new UsageError(
      '--announce-host takes a name or an address. Use --announce-port for a port.',
    );
  }
  if (await readLayout(dir)) {
    throw new Failure(`${dir} holds a store, which a cluster would not serve. Give another --dir.`);
  }
  const nats = await natsAccess(settings);
  log('info', 'Joining the cluster', { name, nats: nats.servers.join(), tls: !!nats.tls });
  const joinCluster = await loadJoinCluster();
  const node = await joinCluster({
    nats,
    name,
    dir,
    partitions: settings.partitions,
    replicas: settings['nats-replicas'],
    leaseMs: settings['lease-duration'],
    budget: {
      memorySize: settings['memory-size'],
      tierSize: settings['tier-size'],
      readCacheSize: settings['read-cache-size'],
      maxLogSize: settings['max-log-size'],
      natsMaxBytes: settings['nats-max-bytes'],
    },
    onCorruption: settings['on-corruption'],
    serve: { ...serve, port },
    nodePort: settings['worker-port'] ?? (port && (port + 1) % 65_536),
    announce: { host, port: settings['announce-port'] },
    report: (event) => logClusterEvent(log, event),
  });
  const { nodePort, partitions } = node;
  const announce = (): void => log('info', 'Joined', { name, partitions, workerPort: nodePort });
  return { ...node, announce };
}
