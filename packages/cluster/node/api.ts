import type { Socket } from 'node:net';
import type { Observable } from 'rxjs';
import type { Store } from '../../core/index.js';
import type { ServeOptions, ServerEvent } from '../../server/index.js';
import type { Placement } from '../placement.js';

/**
 * Whether this node certainly still owns a partition. It is called before each command runs and
 * again before its reply is sent, so it must be cheap. When it is false, a command that has not
 * run, or that only reads, gets `TRYAGAIN`, and a write that has run gets `UNCERTAIN`.
 */
export type Guard = () => boolean;

/** How to start a node. */
export interface NodeOptions {
  /** Its `Member.id` in the placement. */
  readonly id: string;
  readonly placement: Placement;
  /** `port` is the node's own. Links to other nodes use the same `password` and `tls`. */
  readonly serve?: ServeOptions | undefined;
  /** A second port to listen on, which forwards. With 0 the system picks one. Default: none. */
  readonly mainPort?: number | undefined;
  /** How long another node may be silent before what was sent to it fails. Default: 5,000. */
  readonly forwardTimeoutMs?: number | undefined;
  /** Where CLIENT ID starts, so that nodes can keep their numbers apart. Default: 1. */
  readonly firstClientId?: number | undefined;
}

/**
 * Serves the partitions that it holds now, and forwards or redirects the rest. Nothing is sent
 * twice: a command that did not run gets `TRYAGAIN`, and a write that may have gets `UNCERTAIN`.
 */
export interface Node {
  /** The address it listens on. */
  readonly host: string;
  /** Its own port, to announce as `Member.port`. */
  readonly port: number;
  /** The port that forwards, if the options asked for one. */
  readonly mainPort: number | undefined;
  /** Completes once the node has closed. */
  readonly events$: Observable<ServerEvent>;
  /** Serves a partition from an open store, which the caller must close later. */
  attach(partition: number, store: Store<unknown, unknown>, guard?: Guard): void;
  /**
   * Refuses the partition's commands from this call on. Resolves once those under way have their
   * replies and, if the guard still holds, the store has committed; rejects if that fails. If the
   * device may hang, dispose of the store without waiting, which fails them.
   */
  detach(partition: number): Promise<void>;
  /** Forwards a read to every partition, and resolves to those that did not answer. */
  probe(): Promise<number[]>;
  /** Serves a socket that was accepted elsewhere and not read from, as the main port would. */
  accept(socket: Socket): void;
  /** Stops listening, answers its clients and disconnects them. Open links are still served. */
  drain(): Promise<void>;
  /** Drains, detaches every partition and ends the links. The stores stay open. */
  close(): Promise<void>;
}
