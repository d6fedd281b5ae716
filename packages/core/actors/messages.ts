import type { CheckpointOptions } from '../api/call-options.js';
import type { Checkpoint, StoreEvent } from '../api/events.js';
import type { Span } from '../base/address.js';
import type { TidelogError } from '../base/errors.js';
import type { Page } from '../format/page.js';
import type { Reply } from '../runtime/io-task.js';
import type { ActorOf, InboxOf, OfType } from '../runtime/message-bus.js';
import type { Amendment } from '../storage/catalog.js';
import type { ReadRequest, ReadResult } from '../storage/log-reader.js';

/** What one caller wants of the next commit. */
export interface CommitRequest {
  /** Whether to append a commit mark. If not, it only amends the manifest and removes files. */
  readonly mark: boolean;
  readonly amend?: Amendment | undefined;
  readonly reply?: Reply;
}

/** Which live records a cache drops as it compacts: none, those not used lately, or all. */
export type DropRule = 'none' | 'unused' | 'all';

/** What to compact, and how. */
export interface CompactionPlan {
  /** Records that start below this address are dropped, or copied to the tail. */
  readonly until: number;
  /** Replaces `until` when the work starts, as earlier work may have moved records past it. */
  readonly untilAtStart?: (() => number) | undefined;
  /** For a compaction of the whole log: the first address that an open feed has yet to read. */
  readonly firstUnread?: (() => number) | undefined;
  /** By default `'lookup'` if the device can block, as small reads are cheap then. */
  readonly type?: 'scan' | 'lookup' | undefined;
  /** A user's filter: the keys that it accepts are deleted. */
  readonly drop?: ((value: unknown, key: unknown) => unknown) | undefined;
  /** In cache mode. It is asked for each record. */
  readonly dropRule?: () => DropRule;
}

/** A message that asks an actor to do something. */
type Command =
  /** Make the log read-only up to an address, or drop it from memory up to there. */
  | { type: 'freeze' | 'evict'; until: number }
  | { type: 'read'; request: ReadRequest }
  | ({ type: 'commit' } & CommitRequest)
  /** Read the end of the log back into memory. For a log above `eagerBytes`, reply at once. */
  | { type: 'warm'; eagerBytes: number; reply: Reply }
  /** Add the records that they lack to the trees of sorted runs. */
  | { type: 'sort'; reply: Reply }
  /** Move the runs in memory to files: those that are due or, with a reply, all of them. */
  | { type: 'writeRuns'; reply?: Reply }
  | { type: 'saveIndex'; reply: Reply<number> }
  | { type: 'checkpoint'; options: CheckpointOptions; reply: Reply<Checkpoint> }
  | { type: 'compact'; plan: CompactionPlan; reply: Reply<number> };

/** A message that says what has happened. */
type Notification =
  /** The tail has moved to a new page. */
  | { type: 'pageOpened' }
  /** The first change since the last commit began has been made. */
  | { type: 'dirtied' }
  | { type: 'memoryLow' }
  /** Evicted pages have given up their memory. */
  | { type: 'freed' }
  /** A user has moved the begin address. */
  | { type: 'trimmed' }
  | { type: 'compactionIdle' }
  /** The store has opened, and its trees may need building or dropping. */
  | { type: 'opened' }
  | { type: 'closing' }
  /** A key expires at this time. */
  | { type: 'expiryDue'; time: number }
  | ({ type: 'frozen' | 'flushed' | 'evicted' } & Span)
  | ({ type: 'readDone' } & ReadResult)
  /** A commit has begun, and its mark is in the log. It is not durable yet. */
  | { type: 'marked' }
  | { type: 'committed'; until: number }
  | { type: 'warmed'; page: Page }
  /** A write or a sync has failed, for the first time or in a retry. */
  | { type: 'failed'; error: TidelogError }
  /** The device may be written to again, to find out whether a failure has passed. */
  | { type: 'retrying' }
  /** It has, and writes are accepted again. */
  | { type: 'resumed' }
  /** Something for `events$` that no actor acts on. */
  | { type: 'reported'; event: StoreEvent };

/** All that a store's actors receive and emit. */
export type Message = Command | Notification;
/** The messages of one type. */
export type MessageOf<T extends Message['type']> = OfType<Message, T>;
/** Gives the stream of a store's messages of one type. */
export type Inbox = InboxOf<Message>;
/** One of a store's actors. */
export type Actor = ActorOf<Message>;
