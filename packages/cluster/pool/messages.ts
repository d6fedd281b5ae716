// What the pool's main process and its workers say to each other.

import { type ErrorCode, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { ServeOptions } from '../../server/index.js';
import type { Layout } from '../directory/layout.js';
import type { StoreOptions } from '../directory/store-options.js';
import type { Member } from '../placement.js';
import type { PoolEvent } from './api.js';

/** All that a worker needs to start. It is sent, since other users can see a command line. */
export interface Assignment {
  readonly id: string;
  readonly layout: Layout;
  readonly partitions: readonly number[];
  readonly serve: ServeOptions;
  /** For each partition. */
  readonly store: StoreOptions;
  readonly firstClientId: number;
}

/** The workers that are serving, and for each partition the place of its owner among them, or -1. */
export interface Roster {
  readonly members: readonly Member[];
  readonly owners: readonly number[];
}

/** What a worker is asked to do. It answers each with `done`, in any order. */
export type Order =
  | { type: 'start'; assignment: Assignment }
  | { type: 'place'; roster: Roster }
  /** Comes with the socket. */
  | { type: 'serve' }
  | { type: 'drain' }
  | { type: 'stop' };

/** An error in a form that keeps its code between processes. */
export interface Fault {
  readonly code: ErrorCode;
  readonly message: string;
}

/** What a worker sends. */
export type Report =
  /** `port` answers `start`. */
  | { type: 'done'; order: number; port?: number | undefined; fault?: Fault }
  /** A connection that it was dealt has closed. */
  | { type: 'left' }
  /** `fault` stands for the event's error, if it has one. */
  | { type: 'event'; event: PoolEvent; fault: Fault | undefined };

/** What to send for something that was thrown. */
export const faultOf = (error: unknown): Fault => ({
  code: error instanceof TidelogError ? error.code : 'IO',
  message: messageOf(error),
});

/** The error that was sent. */
export const errorOf = ({ code, message }: Fault): TidelogError => new TidelogError(code, message);

/** The part of an event that may hold an error. */
export const errorBearerOf = (event: PoolEvent): { type: string; error?: Error | undefined } =>
  event.type === 'store' ? event.event : event;
