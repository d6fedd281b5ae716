import type { Observable } from 'rxjs';
import type { Encoded } from '../codecs/encoded.js';
import type { Plan } from '../compaction/pass.js';
import type { TidelogError } from '../errors.js';
import type { Checkpoint, CheckpointOptions, StoreEvent } from '../events.js';
import type { Span } from '../log/hybrid-log.js';
import type { Page } from '../log/page.js';
import type { Amendment } from '../storage/catalog.js';

/** Where the answer to a request goes. Exactly one of the two is called, once. */
export interface Reply<T = void> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** A request for the newest record of a key, following its chain from an address on the device. */
export interface Fetch {
  readonly key: Encoded;
  readonly from: number;
  readonly likelySize: number;
}

/** What one caller wants of the next commit. */
export interface CommitRequest {
  /** False to leave the log as it is, and only amend the manifest and remove files. */
  readonly mark: boolean;
  readonly amend?: Amendment | undefined;
  readonly reply?: Reply;
}

/** All that the actors hear and say. Orders are verbs, and news is in the past tense. */
export type Message =
  | { type: 'turned' | 'dirtied' | 'short' | 'freed' | 'trimmed' | 'tidied' | 'closing' }
  | { type: 'freeze' | 'evict'; until: number }
  | ({ type: 'frozen' | 'flushed' | 'evicted' } & Span)
  | { type: 'fetch'; fetch: Fetch }
  | { type: 'fetched'; fetch: Fetch; record: Page | undefined; error?: unknown }
  | ({ type: 'commit' } & CommitRequest)
  | { type: 'marked' }
  | { type: 'committed'; until: number }
  | { type: 'warm'; reply: Reply }
  | { type: 'warmed'; page: Page }
  | { type: 'saveIndex'; reply: Reply<number> }
  | { type: 'checkpoint'; options: CheckpointOptions; reply: Reply<Checkpoint> }
  | { type: 'compact'; plan: Plan; reply: Reply<number> }
  | { type: 'failed'; error: TidelogError }
  | { type: 'noted'; event: StoreEvent };

/** The messages that can have this type. Unlike `Extract`, it finds those with several. */
export type MessageOf<T extends Message['type']> = Message extends infer M
  ? M extends { type: infer Types }
    ? T extends Types
      ? M
      : never
    : never
  : never;

/** The stream of each type of message. */
export type Inbox = <T extends Message['type']>(type: T) => Observable<MessageOf<T>>;

/** An actor is a function from what it hears to what it says. */
export type Actor = (on: Inbox) => Observable<Message>;
