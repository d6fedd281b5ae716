// A worker's process: one node, holding the partitions that it is assigned.

import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Store, TidelogError } from '../../core/index.js';
import { open } from '../../entry/index.js';
import { checkPresent } from '../directory/layout.js';
import type { Node } from '../node/api.js';
import { startNode } from '../node/start-node.js';
import type { Member, Placement } from '../placement.js';
import type { PoolEvent } from './api.js';
import {
  type WorkerConfig,
  errorHolderOf,
  serializeError,
  type WorkerRequest,
  type WorkerMessage,
  type RoutingTable,
} from './messages.js';

/** The workers of a main process that was killed hold their partitions until they have closed. */
const LOCK_WAIT_MS = 15_000;
const RETRY_MS = 100;
const REPORTED = ['error', 'discard', 'compact'];

const stores: Store<unknown, unknown>[] = [];
let routingTable: RoutingTable = { members: [], owners: [], unresponsive: [] };
let node: Node | undefined;
let stopped: Promise<void> | undefined;

function send(message: WorkerMessage): void {
  // A failure means that the main process has gone, which `disconnect` deals with.
  if (process.connected) process.send!(message, undefined, undefined, () => {});
}

function sendEvent(event: PoolEvent): void {
  const { error } = errorHolderOf(event);
  const bare = error && { type: 'error', error: undefined };
  const sent = event.type === 'store' ? { ...event, event: bare ?? event.event } : (bare ?? event);
  send({ type: 'event', event: sent as PoolEvent, failure: error && serializeError(error) });
}

async function openPartition({ layout, store }: WorkerConfig, partition: number) {
  const path = layout.stores[partition]!;
  await checkPresent(path);
  for (let waitedMs = 0; ; waitedMs += RETRY_MS) {
    try {
      return await open<unknown, unknown>({ ...store, path });
    } catch (error) {
      const isLocked = error instanceof TidelogError && error.code === 'LOCKED';
      if (!isLocked || !layout.isPartitioned || waitedMs >= LOCK_WAIT_MS) throw error;
      await sleep(RETRY_MS);
    }
  }
}

/**
 * Listens only once it has recovered, so that early clients are refused instead of left waiting.
 */
async function start(config: WorkerConfig): Promise<number> {
  const { id, layout, partitions, serve, firstClientId } = config;
  for (const partition of partitions) {
    const store = await openPartition(config, partition);
    stores.push(store);
    store.events$.subscribe((event) => {
      if (REPORTED.includes(event.type)) sendEvent({ type: 'store', partition, event });
    });
  }
  const ownerOf = (partition: number): Member | undefined =>
    routingTable.members[routingTable.owners[partition] ?? -1];
  const placement: Placement = {
    partitions: layout.stores.length,
    ownerOf,
    isAvailable(partition) {
      const owner = ownerOf(partition);
      return owner !== undefined && !routingTable.unresponsive.includes(owner.id);
    },
    members: () => routingTable.members,
  };
  const started = (node = await startNode({ id, placement, serve, firstClientId }));
  started.events$.subscribe(sendEvent);
  partitions.forEach((partition, i) => started.attach(partition, stores[i]!));
  return started.port;
}

function serve(socket: Socket | undefined): void {
  // Node gives no socket if this process has run out of descriptors.
  if (!socket) return send({ type: 'clientClosed' });
  socket.once('close', () => send({ type: 'clientClosed' }));
  node!.accept(socket);
}

async function stop(): Promise<void> {
  const closing = node ? [node.close()] : [];
  await Promise.allSettled(closing);
  closing.push(...stores.map((store) => store.close()));
  await Promise.allSettled(closing);
  await Promise.all(closing);
}

async function handle(request: WorkerRequest, socket: Socket | undefined): Promise<number | void> {
  switch (request.type) {
    case 'start':
      return start(request.config);
    case 'route':
      return void (routingTable = request.routingTable);
    case 'serve':
      return serve(socket);
    case 'ping':
      return;
    case 'drain':
      return node?.drain();
    case 'stop':
      return (stopped ??= stop());
  }
}

process.on('message', ([id, request]: [number, WorkerRequest], socket) => {
  handle(request, socket as Socket | undefined).then(
    (port) => send({ type: 'done', id, port: port ?? undefined }),
    (error: unknown) => send({ type: 'done', id, failure: serializeError(error) }),
  );
});

process.on('disconnect', () => {
  (stopped ??= stop()).then(
    () => process.exit(0),
    () => process.exit(1),
  );
});

// A terminal or a service manager signals every process. The main one stops the workers in order.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
