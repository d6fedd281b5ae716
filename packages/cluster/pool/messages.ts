// The IPC messages between a pool's main process and its workers.

import { type ErrorCode, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { ServeOptions } from '../../server/index.js';
import type { Layout } from '../directory/layout.js';
import type { StoreOptions } from '../directory/store-options.js';
import type { Member } from '../placement.js';
import type { PoolEvent } from './api.js';

/**
 * All that a worker needs to start. It goes over IPC, since a command line would expose the
 * password.
 */
export interface WorkerConfig {
  readonly id: string;
  readonly layout: Layout;
  readonly partitions: readonly number[];
  readonly serve: ServeOptions;
  /** The options of each partition's store. */
  readonly store: StoreOptions;
  readonly firstClientId: number;
}

/** The workers that are serving, and for each partition its owner's index in `members`, or -1. */
export interface RoutingTable {
  readonly members: readonly Member[];
  readonly owners: readonly number[];
  /** The ids of the members that do not answer pings. */
  readonly unresponsive: readonly string[];
}

/** What a worker is asked to do. It answers each with `done`, in any order. */
export type WorkerRequest =
  | { type: 'start'; config: WorkerConfig }
  | { type: 'route'; routingTable: RoutingTable }
  /** Comes with the socket. */
  | { type: 'serve' }
  | { type: 'ping' }
  | { type: 'drain' }
  | { type: 'stop' };

/** An error in a form that keeps its code between processes. */
export interface SerializedError {
  readonly code: ErrorCode;
  readonly message: string;
}

/** What a worker sends. */
export type WorkerMessage =
  /** `port` is the result of `start`. */
  | { type: 'done'; id: number; port?: number | undefined; failure?: SerializedError }
  /** A connection from the main port has closed. */
  | { type: 'clientClosed' }
  /** `failure` carries the event's error, if it has one. */
  | { type: 'event'; event: PoolEvent; failure: SerializedError | undefined };

/** Prepares a thrown value for IPC. */
export const serializeError = (error: unknown): SerializedError => ({
  code: error instanceof TidelogError ? error.code : 'IO',
  message: messageOf(error),
});

/** Rebuilds an error that came over IPC. */
export const deserializeError = ({ code, message }: SerializedError): TidelogError =>
  new TidelogError(code, message);

/** The part of an event that may hold an error. */
export const errorHolderOf = (event: PoolEvent): { type: string; error?: Error | undefined } =>
  event.type === 'store' ? event.event : event;
