import { type Answer, awaited } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import { globTest } from '../resp/glob.js';
import { array, bulk, map, OK, Refusal, type Reply, status } from '../resp/replies.js';
import type { Client } from '../state/client.js';
import { excerpt, syntaxError } from './arguments.js';
import { clientCommand } from './command.js';
import { info } from './info.js';

const NOTIFY = 'notify-keyspace-events';

/** The settings for CONFIG GET, under Redis's names. The password is left out. */
function parameters({ server }: Client): Record<string, string | number> {
  const { settings } = server;
  return {
    appendfsync: settings.fsync,
    appendonly: 'yes',
    bind: settings.host,
    'client-query-buffer-limit': settings.maxRequestSize,
    'cluster-enabled': server.cluster ? 'yes' : 'no',
    databases: 1,
    maxclients: settings.maxClients,
    maxmemory: 0,
    'maxmemory-policy': 'noeviction',
    [NOTIFY]: 'g$xKE',
    port: server.port,
    'proto-max-bulk-len': settings.maxRequestSize,
    save: '',
    'tcp-backlog': settings.backlog,
    timeout: Math.ceil((settings.idleTimeout || 0) / 1000),
  };
}

function configGet(client: Client, args: Args): Reply {
  const tests = args.slice(2).map((pattern) => globTest(pattern.toLowerCase()));
  const found = Object.entries(parameters(client))
    .filter(([name]) => tests.some((matches) => matches(name)))
    .map(([name, value]) => [name, bulk(String(value))] as const);
  return map(found, client.protocol);
}

/** Accepts only `notify-keyspace-events`, which libraries set. Notifications are always on. */
function configSet(_client: Client, args: Args): Reply {
  if (args.length % 2 === 1) throw syntaxError();
  const fixed = args.find((name, i) => i >= 2 && i % 2 === 0 && name.toLowerCase() !== NOTIFY);
  if (fixed === undefined) return OK;
  throw new Refusal(
    `ERR Unknown option or number of arguments for CONFIG SET - '${excerpt(fixed)}'`,
  );
}

function bgsave({ server }: Client, [, mode = 'schedule', ...rest]: Args): Reply {
  if (rest.length > 0 || mode.toLowerCase() !== 'schedule') throw syntaxError();
  if (server.backgroundSave) throw new Refusal('ERR Background save already in progress');
  server.backgroundSave = server.executor.save().finally(() => (server.backgroundSave = undefined));
  return status('Background saving started');
}

function cluster(client: Client, args: Args): Answer {
  if (!client.server.cluster) throw new Refusal('ERR This instance has cluster support disabled');
  return client.server.cluster.answer(client, args);
}

function time(): Reply {
  const now = Date.now();
  return array([Math.floor(now / 1000), (now % 1000) * 1000].map((n) => bulk(String(n))));
}

/** Commands about the server. */
export const SERVER_COMMANDS = [
  clientCommand('config|get', -3, configGet),
  clientCommand('config|set', -4, configSet),
  clientCommand('cluster', -2, cluster),
  clientCommand('info', -1, info),
  clientCommand('time', 1, time),
  clientCommand('save', 1, ({ server }) => awaited(server.executor.save()), { inMulti: 'refused' }),
  clientCommand('bgsave', -1, bgsave),
];
