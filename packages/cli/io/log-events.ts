// Turns the events of a server, a store, a pool or a cluster into log entries.

import type { PoolEvent } from '../../cluster/entry.js';
import type { ClusterEvent } from '../../cluster/index.js';
import type { StoreEvent } from '../../core/index.js';
import type { ServerEvent } from '../../server/index.js';
import type { Log } from './log.js';

const SERVER_MESSAGES = {
  connect: 'Client connected',
  disconnect: 'Client disconnected',
  refuse: 'Client refused',
  authFailure: 'Wrong password',
};

const CLUSTER_ENTRIES = {
  take: ['info', 'Took a partition'],
  handOver: ['info', 'Handed over a partition'],
  lapse: ['warn', 'Not serving a partition, as its lease could not be renewed'],
  regain: ['info', 'Serving a partition again'],
  drop: ['error', 'Gave up a partition without a last commit'],
  cannotTake: ['error', 'Cannot open a partition, and will try again'],
  noTier: ['warn', 'Serving a partition without its local tier'],
  join: ['info', 'Found a node'],
  leave: ['info', 'A node left'],
  silence: ['warn', 'A node went silent'],
  sameAddress: ['error', 'Another node announces this address. Give each its own --announce-host'],
  unreadable: ['warn', 'Ignoring a node whose heartbeats cannot be read. Run one release on all'],
  natsDown: ['warn', 'Lost the connection to NATS'],
  natsUp: ['info', 'Connected to NATS again'],
  natsError: ['error', 'NATS reported an error'],
} as const;

/** Logs a connection or a failure. */
export function logServerEvent(log: Log, event: ServerEvent): void {
  if (event.type === 'error') return log('error', 'Failure', { error: event.error.message });
  const { type, message: detail, ...fields } = { message: undefined, ...event };
  const isRoutine = 'reason' in event && ['client', 'network', 'shutdown'].includes(event.reason);
  const level = type === 'connect' || isRoutine ? 'debug' : 'warn';
  log(level, SERVER_MESSAGES[type], { ...fields, detail });
}

/** Logs the store events that matter to an operator. */
export function logStoreEvent(log: Log, event: StoreEvent): void {
  if (event.type === 'error') log('error', 'The store failed', { error: event.error.message });
  if (event.type !== 'discard' && event.type !== 'compact') return;
  const span = { from: event.from, until: event.until };
  if (event.type === 'discard') log('warn', 'Skipped damaged records', span);
  else log('debug', 'Compacted', span);
}

/** Logs an event of any worker. */
export function logPoolEvent(log: Log, event: PoolEvent): void {
  if (event.type === 'store') logStoreEvent(withPartition(log, event.partition), event.event);
  else if (event.type === 'workerReady') {
    log('info', 'Worker ready', { worker: event.worker, port: event.port, pid: event.pid });
  } else if (event.type === 'workerUnresponsive') {
    log('warn', 'Worker not responding', { worker: event.worker, pid: event.pid });
  } else if (event.type === 'workerExit') {
    log('error', 'Worker lost', { worker: event.worker, pid: event.pid, error: event.message });
  } else logServerEvent(log, event);
}

/** Logs an event of a cluster's node. */
export function logClusterEvent(log: Log, event: ClusterEvent): void {
  if (event.type === 'server') return logServerEvent(log, event.event);
  if (event.type === 'store')
    return logStoreEvent(withPartition(log, event.partition), event.event);
  if (event.type === 'notReady') {
    return log('warn', 'Some partitions do not answer yet', {
      partitions: event.partitions.join(),
    });
  }
  const { type, ...fields } = event;
  const [level, message] = CLUSTER_ENTRIES[type];
  log(level, message, fields);
}

function withPartition(log: Log, partition: number): Log {
  return (level, message, fields) => log(level, message, { partition, ...fields });
}
