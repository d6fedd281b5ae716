import { BehaviorSubject, distinctUntilChanged, map, type Observable } from 'rxjs';
import type { Bytes } from '../resp/bytes.js';
import { matchesGlob } from '../resp/glob.js';
import type { Broker, Subscriber, TopicKind } from './broker.js';

/** Only these topics get keyspace notifications. Otherwise `PSUBSCRIBE *` would slow every write. */
const isKeyspaceTopic = (name: Bytes): boolean => name.startsWith('__key');

/** Publish and subscribe within one thread. */
export class LocalBroker implements Broker {
  /** Whether anyone is listening for keyspace notifications. */
  readonly wantsChanges$: Observable<boolean>;
  private readonly changeTopics = new BehaviorSubject(0);
  private readonly byKind = {
    channel: new Map<Bytes, Set<Subscriber>>(),
    pattern: new Map<Bytes, Set<Subscriber>>(),
  };

  constructor() {
    this.wantsChanges$ = this.changeTopics.pipe(map(Boolean), distinctUntilChanged());
  }

  subscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void {
    const subscribers = this.byKind[kind].get(name);
    if (subscribers) return void subscribers.add(subscriber);
    this.byKind[kind].set(name, new Set([subscriber]));
    if (isKeyspaceTopic(name)) this.changeTopics.next(this.changeTopics.value + 1);
  }

  unsubscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void {
    const subscribers = this.byKind[kind].get(name);
    if (!subscribers?.delete(subscriber) || subscribers.size > 0) return;
    this.byKind[kind].delete(name);
    if (isKeyspaceTopic(name)) this.changeTopics.next(this.changeTopics.value - 1);
  }

  publish(channel: Bytes, message: Bytes): number {
    return this.send(channel, message, () => true);
  }

  /** Publishes a keyspace notification. */
  notify(channel: Bytes, message: Bytes): void {
    this.send(channel, message, isKeyspaceTopic);
  }

  topics(kind: TopicKind): ReadonlyMap<Bytes, ReadonlySet<Subscriber>> {
    return this.byKind[kind];
  }

  private send(
    channel: Bytes,
    message: Bytes,
    acceptsPattern: (pattern: Bytes) => boolean,
  ): number {
    let deliveries = 0;
    const deliver = (subscribers: Iterable<Subscriber>, pattern?: Bytes): void => {
      for (const subscriber of subscribers) {
        subscriber.deliver(channel, message, pattern);
        deliveries++;
      }
    };
    deliver(this.byKind.channel.get(channel) ?? []);
    for (const [pattern, subscribers] of this.byKind.pattern) {
      if (acceptsPattern(pattern) && matchesGlob(pattern, channel)) deliver(subscribers, pattern);
    }
    return deliveries;
  }
}
