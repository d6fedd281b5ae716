import { type Answer, awaited } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import { type Reply, verbatim } from '../resp/replies.js';
import type { Client, ServerState } from '../state/client.js';
import { KEY_COUNTS, KEY_COUNTS_FROM_LOG, type KeyCounts, parseCounts } from './key-statistics.js';

/** The Redis release that the server imitates. Clients choose which commands to send by it. */
export const REDIS_VERSION = '7.0.15';

/** INFO's `redis_mode`. A port that forwards requests looks like a single server to its clients. */
export const modeOf = ({ cluster }: ServerState): string =>
  cluster?.redirects ? 'cluster' : 'standalone';

/** Up to this size, a log's keys are counted for every INFO. */
const SMALL_LOG_BYTES = 2 ** 20;

type Fields = Record<string, string | number>;

function sections({ server }: Client): Record<string, Fields> {
  const { settings, broker, counts } = server;
  const { failingStores, ...stats } = server.executor.stats();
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
      maxmemory: 0,
      maxmemory_policy: 'noeviction',
    },
    Persistence: {
      loading: 0,
      rdb_bgsave_in_progress: server.backgroundSave ? 1 : 0,
      aof_enabled: 1,
      aof_last_write_status: failingStores > 0 ? 'err' : 'ok',
    },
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
      Object.entries(stats).map(([name, value]) => [snakeCase(name), value]),
    ),
  };
}

const snakeCase = (name: string): string => name.replace(/[A-Z]/g, '_$&').toLowerCase();

function keyspaceFields([keys, expiring, totalTtlMs]: KeyCounts): Fields {
  const averageTtl = expiring === 0 ? 0 : Math.round(totalTtlMs / expiring);
  return keys === 0 ? {} : { db0: `keys=${keys},expires=${expiring},avg_ttl=${averageTtl}` };
}

/** Whether the keys can be counted without delaying the caller or loading the server. */
function isCheapToCount({ cluster, executor }: ServerState): boolean {
  const { logBytes, memoryBytes } = executor.stats();
  return !cluster && logBytes <= Math.min(memoryBytes, SMALL_LOG_BYTES);
}

/**
 * INFO, with the sections named or with all. Clients send it whenever they connect, so it counts
 * the keys of a large store only if the keyspace section is named.
 */
export function info(client: Client, args: Args): Answer {
  const { server, protocol } = client;
  const wanted = new Set(args.slice(1).map((name) => name.toLowerCase()));
  const isAll = wanted.size === 0 || ['all', 'default', 'everything'].some((n) => wanted.has(n));

  function format(keyspace: Fields): Reply {
    const texts = Object.entries({ ...sections(client), Keyspace: keyspace })
      .filter(([title]) => isAll || wanted.has(title.toLowerCase()))
      .map(([title, fields]) => {
        const lines = Object.entries(fields).map(([name, value]) => `${name}:${value}\r\n`);
        return `# ${title}\r\n${lines.join('')}`;
      });
    return verbatim(texts.join('\r\n'), protocol);
  }

  function withCounts(counted: Reply): Reply {
    if (!counted.startsWith('-')) return format(keyspaceFields(parseCounts(counted)));
    return wanted.has('keyspace') ? counted : format({});
  }

  if (!wanted.has('keyspace') && !(isAll && isCheapToCount(server))) return format({});
  const command = wanted.has('keyspace') ? KEY_COUNTS : KEY_COUNTS_FROM_LOG;
  const answer = server.executor.run(command, [command.name], protocol);
  if (typeof answer === 'string') return withCounts(answer);
  return awaited(answer.reply.then(withCounts).catch(server.toErrorReply));
}
