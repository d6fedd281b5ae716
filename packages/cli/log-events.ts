// What a server's events look like in its log.

import type { PoolEvent } from '../cluster/entry.js';
import type { StoreEvent } from '../core/index.js';
import type { ServerEvent } from '../server/index.js';
import type { Log } from './log.js';

/** Logs a connection or a failure. */
export function logServerEvent(log: Log, event: ServerEvent): void {
  if (event.type === 'error') return log('error', 'Failure', { error: event.error.message });
  const { type, message: detail, ...fields } = { message: undefined, ...event };
  const isRoutine = 'reason' in event && ['client', 'network', 'shutdown'].includes(event.reason);
  const level = type === 'connect' || isRoutine ? 'debug' : 'warn';
  log(level, SERVER_MESSAGES[type], { ...fields, detail });
}

const SERVER_MESSAGES = {
  connect: 'Client connected',
  disconnect: 'Client disconnected',
  refuse: 'Client refused',
  authFailure: 'Wrong password',
};

/** Logs what an operator would want to know of a store. */
export function logStoreEvent(log: Log, event: StoreEvent): void {
  if (event.type === 'error') log('error', 'The store failed', { error: event.error.message });
  if (event.type !== 'discard' && event.type !== 'compact') return;
  const span = { from: event.from, until: event.until };
  if (event.type === 'discard') log('warn', 'Skipped damaged records', span);
  else log('debug', 'Compacted', span);
}

/** Logs an event of any worker. */
export function logPoolEvent(log: Log, event: PoolEvent): void {
  if (event.type === 'store') {
    const { partition } = event;
    logStoreEvent((level, text, fields) => log(level, text, { partition, ...fields }), event.event);
  } else if (event.type === 'workerReady') {
    log('info', 'Worker ready', { worker: event.worker, port: event.port, pid: event.pid });
  } else if (event.type === 'workerExit') {
    log('error', 'Worker lost', { worker: event.worker, pid: event.pid, error: event.message });
  } else logServerEvent(log, event);
}
