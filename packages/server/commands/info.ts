import type { Args } from '../keyspace/store-command.js';
import { type Reply, verbatim } from '../resp/replies.js';
import type { Client } from '../state/client.js';

/** The Redis release that the server imitates. Clients choose which commands to send by it. */
export const REDIS_VERSION = '7.0.15';

/** INFO's `redis_mode`. A port that forwards requests looks like a single server to its clients. */
export const modeOf = ({ cluster }: Client['server']): string =>
  cluster?.redirects ? 'cluster' : 'standalone';

type Fields = Record<string, string | number>;

function sections({ server }: Client): Record<string, Fields> {
  const { settings, broker, counts } = server;
  const stats = server.executor.stats();
  return {
    Server: {
      redis_version: REDIS_VERSION,
      server_name: 'tidelog',
      redis_mode: modeOf(server),
      process_id: process.pid,
      tcp_port: server.port,
      uptime_in_seconds: Math.floor((performance.now() - server.startedAt) / 1000),
    },
    Clients: {
      connected_clients: server.size,
      maxclients: settings.maxClients,
      blocked_clients: 0,
    },
    Memory: {
      used_memory: stats.memoryBytes + stats.indexBytes + stats.readCacheBytes,
      used_memory_rss: process.memoryUsage.rss(),
    },
    Persistence: { loading: 0, aof_enabled: 1 },
    Stats: {
      total_connections_received: counts.connections,
      total_commands_processed: counts.commands,
      rejected_connections: counts.refusals,
      pubsub_channels: broker.topics('channel').size,
      pubsub_patterns: broker.topics('pattern').size,
    },
    Replication: { role: 'master', connected_slaves: 0 },
    CPU: {
      used_cpu_sys: process.cpuUsage().system / 1e6,
      used_cpu_user: process.cpuUsage().user / 1e6,
    },
    Cluster: { cluster_enabled: server.cluster ? 1 : 0 },
    Store: Object.fromEntries(
      Object.entries({ ...stats }).map(([name, value]) => [snakeCase(name), value]),
    ),
    // Counting keys reads the whole log, and clients send INFO each time they connect.
    Keyspace: {},
  };
}

const snakeCase = (name: string): string => name.replace(/[A-Z]/g, '_$&').toLowerCase();

/** INFO, of the sections named or of all. */
export function info(client: Client, args: Args): Reply {
  const wanted = new Set(args.slice(1).map((name) => name.toLowerCase()));
  const isAll = wanted.size === 0 || ['all', 'default', 'everything'].some((n) => wanted.has(n));
  const texts = Object.entries(sections(client))
    .filter(([title]) => isAll || wanted.has(title.toLowerCase()))
    .map(([title, fields]) => {
      const lines = Object.entries(fields).map(([name, value]) => `${name}:${value}\r\n`);
      return `# ${title}\r\n${lines.join('')}`;
    });
  return verbatim(texts.join('\r\n'), client.protocol);
}
