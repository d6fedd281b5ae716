/// <reference lib="esnext.disposable" preserve="true" />

import type { Observable } from 'rxjs';
import type { Duration, Size, StoreEvent } from '../../core/index.js';
import type { ServeOptions, ServerEvent } from '../../server/index.js';

/** How to serve a directory from several processes. `port` is the main port. */
export interface PoolOptions extends ServeOptions {
  /** The directory, created if need be. */
  path: string;
  /** Fixed when the directory is made. Default: what it has, or else 16. */
  partitions?: number | undefined;
  /** The workers to start with, which share the partitions. Default: 1. */
  workers?: number | undefined;
  /** Connections of the main port at which a worker is full. Default: `maxClients`. */
  clientsPerWorker?: number | undefined;
  /** How many more workers start when every worker is full. Default: 1. */
  workerGrowth?: number | undefined;
  /** Default: `workers` or the number of cores, whichever is more. */
  maxWorkers?: number | undefined;
  /**
   * The first worker's own port; the others' follow. Default: `port` + 1. With 0 the system picks.
   */
  workerPort?: number | undefined;
  /** How long a worker may be unresponsive before it is killed and replaced. Default: 20 s. */
  workerTimeout?: Duration | false | undefined;
  /**
   * The host that MOVED and CLUSTER name. Default: `host`, or the machine's name for a wildcard.
   */
  announceHost?: string | undefined;
  /** As for `open`, but a total, which the partitions share equally. Default: 256 MiB. */
  memorySize?: Size | undefined;
  /** As for `open`, but a total. Default: 0. */
  readCacheSize?: Size | undefined;
  /** As for `open`, but a total. Default: no limit. */
  maxLogSize?: Size | undefined;
  /** As for `open`. Default: `'fail'`. */
  onCorruption?: 'fail' | 'discard' | undefined;
}

/** A worker that is serving. */
export interface WorkerInfo {
  /** Its number, from 0, which a restart keeps. */
  readonly worker: number;
  /** Its process id. */
  readonly pid: number;
  /** Its own port, which answers MOVED. */
  readonly port: number;
  /** The partitions that it owns. */
  readonly partitions: readonly number[];
  /** Its connections from the main port. */
  readonly clients: number;
}

/** A pool's events: the server events of every worker, and its own. */
export type PoolEvent =
  | ServerEvent
  /** A worker has recovered its partitions and serves, or an unresponsive one has answered. */
  | { type: 'workerReady'; worker: number; pid: number; port: number }
  /** A worker is stopped or blocked. It gets no new clients, and is killed at `workerTimeout`. */
  | { type: 'workerUnresponsive'; worker: number; pid: number }
  /** A worker died, timed out or could not start. Another takes its place. */
  | { type: 'workerExit'; worker: number; pid: number | undefined; message: string }
  /** A partition failed, skipped damage or compacted. */
  | { type: 'store'; partition: number; event: StoreEvent };

/** A directory on the network, served by worker processes. */
export interface Pool extends AsyncDisposable {
  /** The address it listens on. */
  readonly host: string;
  /** The main port, on which the workers are one server. */
  readonly port: number;
  /** How many partitions the directory has. */
  readonly partitions: number;
  /** Completes once the pool has closed. */
  readonly events$: Observable<PoolEvent>;
  /** The workers that are serving now. */
  workers(): WorkerInfo[];
  /**
   * Answers the requests it has received, commits, ends the workers and frees the directory.
   * Rejects with `IO` if a worker could not commit; the pool is closed all the same.
   */
  close(): Promise<void>;
}
