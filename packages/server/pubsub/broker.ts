import type { Bytes } from '../resp/bytes.js';

/** A subscription is to one channel, or to those that match a pattern. */
export type TopicKind = 'channel' | 'pattern';

/** Receives published messages. */
export interface Subscriber {
  /** `pattern` is the one that matched, for a subscription of that kind. */
  deliver(channel: Bytes, message: Bytes, pattern: Bytes | undefined): void;
}

/** Channels or patterns, each with its number of subscribers. */
export type Topics = ReadonlyMap<Bytes, { readonly size: number }>;

/** Publish and subscribe, on one server or across a cluster. */
export interface Broker {
  subscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void;
  unsubscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void;
  /** Gives the number of deliveries. */
  publish(channel: Bytes, message: Bytes): number | Promise<number>;
  /** The channels or patterns that have subscribers here. */
  topics(kind: TopicKind): Topics;
  /** As `topics`, for every node of a cluster. Never rejects. */
  allTopics?(kind: TopicKind): Promise<Topics>;
  /**
   * Resolves once the other nodes know of the subscriptions so far. `undefined` if they do already.
   */
  whenSubscribed?(): Promise<unknown> | undefined;
}
