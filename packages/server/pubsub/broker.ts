import type { Bytes } from '../resp/bytes.js';

/** A subscription is to one channel, or to those that match a pattern. */
export type TopicKind = 'channel' | 'pattern';

/** Where messages go. */
export interface Subscriber {
  /** `pattern` is the one that matched, for a subscription of that kind. */
  deliver(channel: Bytes, message: Bytes, pattern: Bytes | undefined): void;
}

/** Channels or patterns, each with its number of subscribers. */
export type Topics = ReadonlyMap<Bytes, { readonly size: number }>;

/** All that connections know of publish and subscribe. */
export interface Broker {
  subscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void;
  unsubscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void;
  /** Gives the number of deliveries. */
  publish(channel: Bytes, message: Bytes): number | Promise<number>;
  /** The channels or patterns that have subscribers here. */
  topics(kind: TopicKind): Topics;
  /** Those of every node, where there are several. Never rejects. */
  allTopics?(kind: TopicKind): Promise<Topics>;
  /** What to wait for before confirming a subscription, if other nodes must hear of it first. */
  whenSubscribed?(): Promise<unknown> | undefined;
}
